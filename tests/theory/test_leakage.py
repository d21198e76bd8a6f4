from dataclasses import replace

import numpy as np
import pytest
import reference
from reference import LINKS, error_db, paper_frame, random_paths, small_frame

from gridevo import Paths
from gridevo.model.frame import window_of
from gridevo.theory.leakage import STEP, leakage, leakage_table


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("ragged", [False, True])
def test_leakage_is_the_covariance_of_the_data_in_the_window(link, ragged, rng):
    frame = small_frame(link)
    frame = replace(frame, data_mask=rng.random(frame.shape) < 0.7) if ragged else frame
    paths = random_paths(rng, frame)
    responses = reference.matrix(frame, paths).T.reshape(-1, *frame.shape)
    g = frame.window(responses[frame.data_mask.ravel()]).reshape(-1, 9).T
    assert error_db(leakage(frame, window_of(frame), paths), g @ g.conj().T) < -170


@pytest.mark.parametrize("link", LINKS)
def test_the_table_holds_one_paths_leakage(link):
    frame, (k, l) = paper_frame(link), (-3.375, 0.625)
    window = window_of(frame, 2)
    table = leakage_table(frame, window, 9)
    turns = np.exp(1j * k * window.response.twist)
    products = (
        np.kron(rows.reshape(13, 13), columns.reshape(9, 9) * np.outer(turns, turns.conj()))
        for rows, columns in zip(
            table.doppler[round((k + 4) / STEP)], table.delay[round(l / STEP)], strict=True
        )
    )
    most = -200 if link == "ideal" else -25
    assert error_db(sum(products), leakage(frame, window, Paths([1], [k], [l]))) < most
