"""The unit of speed: 1D off-grid SBL on the paper's frame, in plain NumPy.

It follows the paper's section III-A with dense matrices and the default constants, on 561 points
a quarter of a bin apart. It uses nothing of gridevo, so tuning gridevo never moves the unit.
"""

import numpy as np

BINS, PILOT_BIN, PILOT_POWER, REACH, SPACING = 32, 16, 1000.0, 4, 0.25
RHO, A, B, TOLERANCE, MAX_STEPS, SWEEPS = 1e-2, 1e-4, 1e-4 / PILOT_POWER, 1e-3, 200, 5

ROWS, COLUMNS = np.arange(-REACH, REACH + 1), np.arange(REACH + 1)
POINTS = np.mgrid[-REACH : REACH + SPACING : SPACING, 0 : REACH + SPACING : SPACING].reshape(2, -1)


def atoms(points):
    """[cells, points]: the pilot's window under a path at each (Doppler, delay)."""
    turns = 2j * np.pi * np.arange(BINS)[:, None, None] / BINS
    by_doppler = np.exp(turns * (points[0] - ROWS[:, None])).mean(axis=0)
    by_delay = np.exp(turns * (COLUMNS[:, None] - points[1])).mean(axis=0)
    return (by_doppler[:, None] * by_delay).reshape(-1, points.shape[1])


PHI = atoms(POINTS)
SLOPES = np.array(
    [(atoms(POINTS + h) - atoms(POINTS - h)) / 2e-6 for h in 1e-6 * np.eye(2)[:, :, None]]
)


def bounded_minimum(p, v, x):
    """Coordinate descent on x^T P x - 2 v^T x, within half a spacing."""
    for j in np.tile(np.arange(x.size), SWEEPS):
        x[j] = min(max(x[j] + (v[j] - p[j] @ x) / p[j, j], -SPACING / 2), SPACING / 2)
    return x


def estimate(received):
    """The gain, Doppler and delay of each point, from a received grid [32, 32]."""
    y = received[np.ix_(PILOT_BIN + ROWS, PILOT_BIN + COLUMNS)].ravel() / np.sqrt(PILOT_POWER)
    alpha, noise = np.abs(y.conj() @ PHI), np.vdot(y, y).real / y.size / 100
    offsets, moved = np.zeros_like(POINTS), int(y.size / np.log(alpha.size))
    for _ in range(MAX_STEPS):
        shifts = SLOPES * offsets[:, None]
        phi, places = PHI + shifts.sum(axis=0), POINTS + offsets
        weighted = phi * alpha
        gain = (np.linalg.inv(weighted @ phi.conj().T + noise * np.eye(y.size)) @ weighted).conj().T
        mu, shares = gain @ y, np.einsum("iw,wi->i", gain, phi).real

        moments, before = np.abs(mu) ** 2 + alpha * (1 - shares), alpha
        alpha = 2 * moments / (1 + np.sqrt(1 + 4 * RHO * moments))
        misfit = np.linalg.norm(y - phi @ mu) ** 2 + noise * shares.sum()
        noise = (2 * B + misfit) / (2 * A - 2 + y.size)

        strong = np.argpartition(alpha, -moved)[-moved:]
        second = np.outer(mu, mu[strong].conj()) - gain @ weighted[:, strong]
        second[strong, np.arange(moved)] += before[strong]
        for axis in (0, 1):
            slopes, rest = SLOPES[axis][:, strong], PHI + SLOPES[1 - axis] * offsets[1 - axis]
            p = ((slopes.T @ slopes.conj()) * second[strong]).real
            pulls = np.outer(y, mu[strong].conj()) - rest @ second
            best = bounded_minimum(p, (slopes.conj() * pulls).real.sum(0), offsets[axis, strong])
            offsets[axis], offsets[axis, strong] = 0, best
        if np.linalg.norm(alpha - before) < TOLERANCE * np.linalg.norm(before):
            break
    return mu * np.exp(2j * np.pi * places.prod(axis=0) / BINS**2), *places
