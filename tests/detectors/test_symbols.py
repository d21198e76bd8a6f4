import numpy as np
import pytest
from reference import noise

from gridevo import Frame, constellation
from gridevo.detectors.beliefs import Task
from gridevo.detectors.result import detection


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "64qam"])
@pytest.mark.parametrize("prior_size", [None, 3, 1e9])
@pytest.mark.parametrize("variance", [1e-3, 1])
def test_means_and_llrs_are_sums_over_all_points(name, prior_size, variance, rng):
    qam, mask = constellation(name), rng.random((11, 5)) < 0.8
    frame = Frame(11, 5, 0, 0, data_mask=mask, pilots={"layout": "none"})
    values, variances = noise(rng, 11, 5), variance * rng.uniform(0.05, 1, (11, 5))
    beliefs = rng.normal(size=(mask.sum(), qam.bits_per_symbol)) * (prior_size or 0)
    ones = np.arange(qam.points.size)[:, None] >> np.arange(qam.bits_per_symbol)[::-1] & 1
    seen = -(np.abs(values[..., None] - qam.points) ** 2 / variances[..., None])[mask]
    by_bit = -np.logaddexp(0, beliefs[:, None] * (2 * ones - 1))  # [cells, points, bits]

    task = Task(frame, qam, values[None], None, 0, beliefs.ravel() if prior_size else None)
    state = task.beliefs_at(values[None, mask], 1 / variances[None, mask], 0)
    found = detection(task, state)

    logs = seen + by_bit.sum(axis=2)
    weights = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    assert np.allclose(found.soft[mask], weights @ qam.points, atol=1e-3)
    assert not found.soft[~mask].any()
    expected = weights @ abs(qam.points) ** 2 - abs(weights @ qam.points) ** 2
    assert np.allclose(state.variances[0, mask], expected, atol=1e-3)
    for bit, llrs in enumerate(found.llrs.reshape(beliefs.shape).T):
        others = seen + np.delete(by_bit, bit, axis=2).sum(axis=2)
        zero, one = (np.logaddexp.reduce(others[:, ones[:, bit] == v], axis=1) for v in (0, 1))
        assert np.allclose(llrs, zero - one, rtol=1e-4, atol=1e-4 / variance)
    assert np.array_equal(found.bits, found.llrs + beliefs.ravel() < 0)
    assert np.array_equal(found.symbols[mask], qam.modulate(found.bits))
