import numpy as np
import pytest
from reference import error_db, noise

from gridevo.model.compiled.decomposition import decomposed
from gridevo.model.compiled.phasors import axis_of, phasor_sums


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (3, 17)])
def test_sums_of_windowed_phasors(shape, rng):
    windows, positions = [(-1.0, rng.random(shape)), (0.0, rng.random(shape))], rng.normal(size=3)
    weights, (m, n) = noise(rng, 5, 3).astype(np.complex64), np.indices(shape)
    made = sum(
        window * np.exp(2j * np.pi * np.multiply.outer(positions, 0.01 * m + 0.13 * n + shift))
        for shift, window in windows
    )
    sums = phasor_sums(axis_of(0.01, 0.13, windows), positions, weights)
    assert error_db(sums[..., : shape[1]], np.einsum("tk,kmn->mtn", weights, made)) < -120


@pytest.mark.parametrize("paths", [1, 7, 101])
@pytest.mark.parametrize("error", [1e-2, 1e-7])
def test_a_few_phasors_stand_for_all(paths, error, rng):
    positions, powers = rng.uniform(-3, 3, paths), rng.dirichlet(np.ones(paths))
    nodes, shares = decomposed(positions, powers, 0.4, 0.9, error, False)
    band = 0.4 + 0.9 * (np.arange(2000) - 999.5) / 2000
    exact, few = (np.exp(2j * np.pi * np.outer(band, x)) for x in (positions, nodes))
    assert np.mean(np.abs(exact - few @ shares) ** 2, axis=0) @ powers < 1.01 * error
    assert len(nodes) <= min(paths, 16)
