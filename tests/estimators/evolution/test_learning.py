import numpy as np
import pytest
from reference import paper_frame, trials

from gridevo import estimator
from gridevo.estimators.dictionary.observation import Observation


def plain_step(grid, y, priors):
    """mu, alpha, 1 / lambda and the offsets after one step of OGSBI."""
    atoms, offsets, noise = grid.atoms.transpose(1, 2, 0), grid.offsets.copy(), grid.noise[0]
    phi = atoms[0] + atoms[1] * offsets[:, 0] + atoms[2] * offsets[:, 1]
    sigma = np.linalg.inv(phi.conj().T @ phi / noise + np.diag(1 / grid.alpha))
    mu, variances = sigma @ phi.conj().T @ y / noise, sigma.diagonal().real
    alpha = (np.sqrt(1 + 4 * priors.rho * (np.abs(mu) ** 2 + variances)) - 1) / (2 * priors.rho)
    misfit = np.sum(np.abs(y - phi @ mu) ** 2) + noise * np.sum(1 - variances / grid.alpha)
    free = np.argsort(-alpha)[: int(len(y) / np.log(len(alpha))) * priors.off_grid]
    for axis in range(2):
        b, a = atoms[1 + axis], atoms[0] + atoms[2 - axis] * offsets[:, 1 - axis]
        p = ((b.conj().T @ b).conj() * (np.outer(mu, mu.conj()) + sigma)).real
        v = (mu.conj() * (b.conj().T @ (y - a @ mu)) - np.diag(b.conj().T @ a @ sigma)).real
        x, (below, above) = offsets[:, axis], grid.intervals[:, axis].T / 2
        x[np.setdiff1d(np.arange(len(x)), free)] = 0
        for i in np.tile(free, 5):
            x[i] = np.clip(x[i] + (v[i] - p[i] @ x) / p[i, i], -below[i], above[i])
    return mu, alpha, (2 * priors.b + misfit) / (2 * priors.a - 2 + len(y)), offsets


@pytest.mark.parametrize("waveform", ["ideal", "cp"])
@pytest.mark.parametrize("method", ["ongrid-sbl", "offgrid-1d"])
def test_each_step_is_the_papers(method, waveform):
    frame = paper_frame(waveform)
    sbl = estimator(method, frame, resolution=0.5)
    seen = Observation.of(frame, trials(1, 20, frame)[0].received, None)
    learner = sbl._learner(seen, False, sbl._positions, sbl._intervals, sbl._atoms)
    for _ in range(12):
        mu, alpha, noise, offsets = plain_step(learner.grid, learner.y.ravel(), learner.priors)
        learner.learn(steps=1)
        assert np.allclose(learner.grid.mean.ravel(), mu)
        assert np.allclose(learner.grid.alpha, alpha)
        assert learner.grid.noise[0] == pytest.approx(noise)
        assert np.abs(learner.grid.offsets - offsets).max() < 2e-3
