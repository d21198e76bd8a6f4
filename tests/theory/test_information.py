from dataclasses import replace

import pytest
import reference
from reference import LINKS, error_db, random_paths, small_frame

from gridevo.model.parts import window_of
from gridevo.theory.information import leakage


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("ragged", [False, True])
def test_leakage_is_the_covariance_of_the_data_in_the_window(link, ragged, rng):
    frame = small_frame(link)
    frame = replace(frame, data_mask=rng.random(frame.shape) < 0.7) if ragged else frame
    paths = random_paths(rng, frame)
    responses = reference.matrix(frame, paths).T.reshape(-1, *frame.shape)
    g = frame.window(responses[frame.data_mask.ravel()]).reshape(-1, 9).T
    assert error_db(leakage(frame, window_of(frame).index, paths), g @ g.conj().T) < -170
