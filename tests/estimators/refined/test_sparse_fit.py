import numpy as np
import pytest
from reference import noise, paper_frame
from scipy.optimize import least_squares

from gridevo import estimator
from gridevo.estimators.dictionary.atoms import atoms_at
from gridevo.estimators.refined.sparse_fit import fit_paths, residual


def test_the_fit_reaches_scipys_minimum(rng):
    table, truth = estimator("refined", paper_frame("cp"))._search.table, [[-1.3, 1.2], [-0.8, 1.9]]
    y = np.array([1, 0.6j]) @ atoms_at(table, np.array(truth))[:, 0] + 0.01 * noise(rng, 45)
    whiten = 100 * np.eye(45, 48) + np.tril(5 * noise(rng, 45, 48))

    def misfit(x):
        weights = x[4:6] + 1j * x[6:]
        left = whiten[:, :45] @ (y - weights @ atoms_at(table, x[:4].reshape(2, 2))[:, 0])
        return np.append(left, np.sqrt(12) * weights).view(float)

    best = least_squares(misfit, [*np.ravel(truth), 1, 0, 0, 0.6])
    fit = fit_paths(table, whiten, y, np.array([[-1.5, 1.0], [-0.5, 2.0]]), 12.0, 1e-6)
    assert fit.positions.ravel() == pytest.approx(best.x[:4], abs=1e-4)
    assert fit.cost == pytest.approx(2 * best.cost)
    left = whiten[:, :45].conj().T @ misfit(best.x).view(complex)[:45]
    assert np.allclose(residual(fit, whiten)[0], left, atol=0.5)
