import numpy as np
import pytest
from reference import noise

from gridevo import constellation
from gridevo.detectors.evidence import posterior


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "64qam"])
def test_the_posterior_is_a_weighted_mean_of_the_points(name, rng):
    qam, values, variances = constellation(name), noise(rng, 6, 4), rng.uniform(0.05, 1, 4)
    mask = rng.random((6, 4)) < 0.8
    weights = np.exp(-(np.abs(values[..., None] - qam.points) ** 2) / variances[:, None])
    weights *= mask[..., None] / weights.sum(axis=-1, keepdims=True)
    means, spreads = posterior(qam, mask, values, variances)
    assert np.allclose(means, weights @ qam.points)
    assert np.allclose(spreads, np.sum(weights @ abs(qam.points) ** 2 - abs(means) ** 2, axis=0))
