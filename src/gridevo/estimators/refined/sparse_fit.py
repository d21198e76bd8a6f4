"""A few paths fitted to whitened data, by Levenberg-Marquardt over their positions.

The gains are solved for at every trial (variable projection, with Kaufman's Jacobian).
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, expand
from gridevo.estimators.refined.covariance import whiten
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import (
    CONJUGATE,
    SUBTRACT,
    UPPER,
    inverse_from,
    matrix,
    multiply,
    solve,
    whitener,
)

_MAX_TRIALS = 30
_MAX_MOVE = 0.5  # bins


class Prior(NamedTuple):
    """What is believed of the paths. A cost is minus a log probability."""

    whole_dopplers: bool
    whole_delays: bool
    centre: float  # a Doppler k costs stiffness (k - centre)^2
    stiffness: float
    direct_ridge: float  # one over the variance of the first gain, which may be a direct path's
    ridge: float  # the same for each of the others
    threshold: float  # the fall in cost that a path must bring
    max_paths: int
    diffuse: bool  # whether there may be a diffuse part
    guessed_paths: int  # the most that may be added before the diffuse part has had its turn


class Fit(NamedTuple):
    """P paths, and what is needed to move them. Position 2 p + axis belongs to path p."""

    positions: Real  # [P, 2]
    weights: Complex  # [P], of the tabulated atoms
    cost: float  # the whitened residual's energy, plus the prior's costs
    white: Complex  # [W, 3 P + 1], whitened: the atoms, y, and the slopes
    weight_covariance: Complex  # [P, P], with the positions held
    explained: Complex  # [P, 1 + 2 P]: the weights that best fit y, and each slope
    curvature: Real  # [2 P, 2 P]: moving by x lowers the misfit by 2 pull^T x - x^T curvature x
    pull: Real  # [2 P]
    trials: int  # evaluations that it took


@kernel
def fit_paths(
    table: AtomTable, prior: Prior, factor: Complex, y: Complex, start: Real, tolerance: float
) -> Fit:
    """Move paths from `start`, within the table's bounds, until less than `tolerance` is to gain.

    `factor` is a whitener.
    """
    best, damping, trials = _evaluate(table, prior, factor, y, start), 1e-3, 1
    while trials < _MAX_TRIALS:
        positions, promised = _propose(best, prior, table.bounds, damping)
        if not promised > tolerance:
            break
        trial, trials = _evaluate(table, prior, factor, y, positions), trials + 1
        if trial.cost < best.cost:
            best, damping = trial, damping / 3
        else:
            damping = max(8 * damping, 0.1)
    return Fit(*best[:-1], trials)


@kernel
def residual(fit: Fit) -> Complex:
    """What the paths leave of y, whitened, as one column."""
    paths, left = len(fit.weights), matrix(len(fit.white), 1)
    for w in range(len(left)):
        value = fit.white[w, paths]
        for p in range(paths):
            value -= fit.white[w, p] * fit.weights[p]
        left[w, 0] = value
    return left


@kernel
def _evaluate(table: AtomTable, prior: Prior, factor: Complex, y: Complex, positions: Real) -> Fit:
    paths = len(positions)
    size, white = 3 * paths + 1, whiten(factor, _columns(table, y, positions), False)
    gram, cost = matrix(size, size), 0.0
    multiply(gram, white.T, white, CONJUGATE | UPPER)
    for p in range(paths):
        gram[p, p] += prior.ridge if p else prior.direct_ridge
        cost += prior.stiffness * (positions[p, 0] - prior.centre) ** 2

    # What the atoms cannot explain of y and of the slopes is the Schur complement of their block.
    covariance = inverse_from(whitener(gram[:paths, :paths]))
    explained, rest = matrix(paths, size - paths), gram[paths:, paths:]
    multiply(explained, covariance[:, :paths], gram[:paths, paths:], 0)
    multiply(rest, gram[:paths, paths:].T, explained, CONJUGATE | SUBTRACT | UPPER)
    weights = np.empty(paths, np.complex128)
    for p in range(paths):
        weights[p] = explained[p, 0]
    curvature, pull = np.empty((2 * paths, 2 * paths)), np.empty(2 * paths)
    for i in range(2 * paths):
        pull[i] = (rest[0, 1 + i] * weights[i // 2]).real
        for j in range(i, 2 * paths):
            value = weights[i // 2].conjugate() * rest[1 + i, 1 + j] * weights[j // 2]
            curvature[i, j] = curvature[j, i] = value.real
    cost += rest[0, 0].real
    return Fit(positions, weights, cost, white, covariance, explained, curvature, pull, 1)


@stage
def _columns(table: AtomTable, y: Complex, positions: Real) -> Complex:
    """[W, 3 P + 1]: the atoms, y, and each atom's slopes in Doppler and in delay."""
    paths, height, width = len(positions), table.doppler.shape[2], table.delay.shape[2]
    out, u, v = matrix(len(y), 3 * paths + 1), matrix(2, height), matrix(2, width)
    for w in range(len(y)):
        out[w, paths] = y[w]
    for p in range(paths):
        k = positions[p, 0]
        expand(table.doppler, k - table.bounds[0, 0], u)
        expand(table.delay, positions[p, 1] - table.bounds[0, 1], v)
        for b in range(width):
            rate = table.twist[b]
            turn = complex(math.cos(rate * k), math.sin(rate * k))
            value, slope = v[0, b] * turn, v[1, b] * turn
            turning = value * complex(0, rate)
            for a in range(height):
                w = b * height + a
                out[w, p] = u[0, a] * value
                out[w, paths + 1 + 2 * p] = u[1, a] * value + u[0, a] * turning
                out[w, paths + 2 + 2 * p] = u[0, a] * slope
    return out


@stage
def _propose(fit: Fit, prior: Prior, bounds: Real, damping: float) -> tuple[Real, float]:
    """The next positions to try, and the fall in cost that the step promises."""
    size, positions = len(fit.pull), np.empty(fit.positions.shape)
    system, pull, steps = matrix(size, size), matrix(1, size), matrix(1, size)
    for i in range(size):
        for j in range(i, size):
            system[i, j] = fit.curvature[i, j]
        axis, place = i % 2, fit.positions[i // 2, i % 2]
        stiffness = 0.0 if axis else prior.stiffness
        force = fit.pull[i] - stiffness * (place - prior.centre)
        held = (place <= bounds[0, axis] and force <= 0) or (
            place >= bounds[1, axis] and force >= 0
        )
        if held or (prior.whole_delays if axis else prior.whole_dopplers):
            pull[0, i], system[i, i] = 0.0, 1e40
        else:
            pull[0, i] = force
            system[i, i] = max(fit.curvature[i, i], 0.0) * (1 + damping) + stiffness + 1
    solve(steps, pull, system)
    promised = 0.0
    for i in range(size):
        step = steps[0, i].real if pull[0, i] else 0.0
        promised += step * pull[0, i].real
        moved = fit.positions[i // 2, i % 2] + min(max(step, -_MAX_MOVE), _MAX_MOVE)
        positions[i // 2, i % 2] = min(max(moved, bounds[0, i % 2]), bounds[1, i % 2])
    return positions, promised
