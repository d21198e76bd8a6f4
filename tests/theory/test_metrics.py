import numpy as np
import pytest
import reference
from reference import LINKS, random_paths, small_frame

from gridevo import Frame, Paths, nmse
from gridevo.theory.metrics import ebn0_db, match_paths


@pytest.mark.parametrize("waveform", LINKS)
@pytest.mark.parametrize("count", [0, 2, 40])
def test_nmse_is_that_of_the_whole_matrix(waveform, count, rng):
    frame = small_frame(waveform, 5, 8)
    true, found = random_paths(rng, frame), random_paths(rng, frame, count)
    h = reference.matrix(frame, true)
    error = h - reference.matrix(frame, found) if count else h
    assert nmse(frame, true, found) == pytest.approx(np.sum(abs(error) ** 2) / np.sum(abs(h) ** 2))


def test_ebn0_counts_the_pilots_energy():
    assert ebn0_db(Frame(), 10, 2) == pytest.approx(10 + reference.db(1871 / 1742))


def test_matching_is_optimal_where_greed_is_not():
    matching = match_paths(Paths([1, 1], [0, 0.5], [0, 0]), Paths([1] * 3, [0.3, 0.9, 3], [0] * 3))
    assert matching.doppler_errors == pytest.approx([0.3, 0.4])
    assert (matching.missed, matching.false) == (0, 1)
