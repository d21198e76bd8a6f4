import numpy as np
from reference import error_db, noise

from gridevo.radio.polyphase import frequency_shifted
from gridevo.radio.stream import subtract_mean


def test_each_sample_loses_the_mean_of_those_before_it(rng):
    samples, state = noise(rng, 301) + 2 - 1j, np.zeros(4)
    found = [subtract_mean(block, state, 1000.0) for block in np.split(samples, [7, 7, 150])]
    means = np.r_[0, np.cumsum(samples) / np.arange(1, 302)][:-1]
    assert np.allclose(np.concatenate(found), samples - means)


def test_a_carrier_offset_is_a_running_phase(rng):
    samples = noise(rng, 10_001)
    expected = samples * np.exp(-2j * np.pi * 0.0137 * np.arange(samples.size))
    assert error_db(frequency_shifted(samples, -0.0137, 0.0), expected) < -200
