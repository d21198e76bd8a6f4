import numpy as np
import pytest
from reference import error_db, noise

from gridevo.radio.polyphase import Polyphase


def gaussian(times):
    return np.exp(-np.pi * times**2)


@pytest.mark.parametrize(("oversampling", "step"), [(1, 0.37), (2.5, 1.0), (7, 40.1)])
def test_a_stream_in_any_blocks_is_the_plain_convolution(rng, oversampling, step):
    samples, cuts = noise(rng, 900), np.sort(rng.integers(0, 900, 40))
    blocks = Polyphase(gaussian, 4, 0, oversampling).stream(np.split(samples, cuts), step)
    lags = np.subtract.outer(np.arange(0, 900, step), np.arange(900)) / oversampling
    assert error_db(np.concatenate(list(blocks)), gaussian(lags) @ samples / oversampling) < -65
