import numpy as np
import pytest

from gridevo.model.compiled.decomposition import decomposed


@pytest.mark.parametrize("paths", [1, 7, 101])
@pytest.mark.parametrize("error", [1e-2, 1e-7])
def test_a_few_phasors_stand_for_all(paths, error, rng):
    positions, powers = rng.uniform(-3, 3, paths), rng.dirichlet(np.ones(paths))
    nodes, shares = decomposed(positions, powers, 0.4, 0.9, error, False)
    band = 0.4 + 0.9 * (np.arange(2000) - 999.5) / 2000
    exact, few = (np.exp(2j * np.pi * np.outer(band, x)) for x in (positions, nodes))
    assert np.mean(np.abs(exact - few @ shares) ** 2, axis=0) @ powers < 1.01 * error
    assert len(nodes) <= min(paths, 16)
