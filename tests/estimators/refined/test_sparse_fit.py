import numpy as np
import pytest
from reference import noise, paper_frame
from scipy.optimize import least_squares

from gridevo.estimators.dictionary.atoms import atoms_at, tabulate
from gridevo.estimators.refined.sparse_fit import Prior, fit_paths, residual
from gridevo.model.frame import window_of

WINDOW = window_of(paper_frame("cp"))
FREE = Prior(False, False, 0.0, 0.0, 2.0, 12.0, 8.0, 15, True, 15)
TRUTH, START = np.array([[-1.3, 1.2], [-0.8, 1.9]]), np.array([[-1.5, 1.0], [-0.5, 2.0]])


@pytest.fixture
def problem(rng):
    table = tabulate(WINDOW.response, WINDOW.bounds, centred=True)

    def atoms(positions):
        return atoms_at(table, positions)[:, 0].reshape(-1, 9, 5).swapaxes(1, 2).reshape(-1, 45)

    y = np.array([1, 0.6j]) @ atoms(TRUTH) + 0.01 * noise(rng, 45)
    return table, atoms, y, 100 * np.eye(45) + np.tril(5 * noise(rng, 45, 45), -1)


@pytest.mark.parametrize("stiffness", [0.0, 300.0])
def test_the_fit_reaches_scipys_minimum(problem, stiffness):
    table, atoms, y, whitener = problem

    def misfit(x):
        weights = x[4:6] + 1j * x[6:]
        left = whitener @ (y - weights @ atoms(x[:4].reshape(2, 2)))
        parts = np.append(left, np.sqrt([2, 12]) * weights).view(float)
        return np.append(parts, np.sqrt(stiffness) * (x[0:4:2] + 1))

    best = least_squares(misfit, [*TRUTH.ravel(), 1, 0, 0, 0.6])
    prior = FREE._replace(centre=-1.0, stiffness=stiffness)
    fit = fit_paths(table, prior, whitener, y, START, 1e-6)
    assert fit.positions.ravel() == pytest.approx(best.x[:4], abs=1e-4)
    assert fit.cost == pytest.approx(2 * best.cost)
    assert np.allclose(residual(fit)[:, 0], misfit(best.x)[:90].view(complex), atol=0.01)


def test_whole_delays_stay_where_they_are(problem):
    table, _, y, whitener = problem
    fit = fit_paths(table, FREE._replace(whole_delays=True), whitener, y, START, 1e-6)
    assert fit.positions[:, 1].tolist() == [1, 2]
    assert fit.positions[:, 0] == pytest.approx(TRUTH[:, 0], abs=0.15)
