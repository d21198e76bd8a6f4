"""A few paths fitted to whitened data, by Levenberg-Marquardt over their positions.

The gains are solved for at every trial (variable projection, with Kaufman's Jacobian).
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, atoms_at
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import (
    CONJUGATE,
    LEFT_LOWER,
    SUBTRACT,
    UPPER,
    inverse_from,
    matrix,
    multiply,
    padded,
    whitener,
)

_MAX_TRIALS = 30
_MAX_MOVE = 0.5  # bins


class Fit(NamedTuple):
    """P paths, and what is needed to move them. Position 2 p + axis belongs to path p."""

    positions: Real  # [P, 2]
    weights: Complex  # [P], of the tabulated atoms
    cost: float  # the whitened residual's energy, plus the ridge's penalty
    white: Complex  # [W, 3 P + 1], whitened: the atoms, y, and the slopes
    weight_covariance: Complex  # [P, P], with the positions held
    explained: Complex  # [P, 1 + 2 P]: the weights that best fit y, and each slope
    curvature: Real  # [2 P, 2 P]: moving by x lowers the cost by 2 pull^T x - x^T curvature x
    pull: Real  # [2 P]
    trials: int  # evaluations that it took


@kernel
def fit_paths(
    table: AtomTable, whiten: Complex, y: Complex, start: Real, ridge: float, tolerance: float
) -> Fit:
    """Move paths from `start`, within the table's bounds, until less than `tolerance` is to gain.

    `whiten` is lower triangular. `ridge` is one over the prior variance of a weight.
    """
    best, damping, trials = _evaluate(table, whiten, y, start, ridge), 1e-3, 1
    while trials < _MAX_TRIALS:
        positions, promised = _propose(best, table.bounds, damping)
        if not promised > tolerance:
            break
        trial, trials = _evaluate(table, whiten, y, positions, ridge), trials + 1
        if trial.cost < best.cost:
            best, damping = trial, damping / 3
        else:
            damping = max(8 * damping, 0.1)
    return Fit(*best[:-1], trials)


@kernel
def residual(fit: Fit, whiten: Complex) -> Complex:
    """C^-1 times what the paths leave of y, as one row."""
    paths, cells = len(fit.weights), len(whiten)
    left, out = matrix(1, cells), matrix(1, cells)
    for w in range(cells):
        value = fit.white[w, paths]
        for p in range(paths):
            value -= fit.white[w, p] * fit.weights[p]
        left[0, w] = value
    multiply(out, left, whiten, CONJUGATE)
    for w in range(cells):
        out[0, w] = out[0, w].conjugate()
    return out


@kernel
def _evaluate(table: AtomTable, whiten: Complex, y: Complex, positions: Real, ridge: float) -> Fit:
    paths, cells = len(positions), len(y)
    size, atoms = 3 * paths + 1, atoms_at(table, positions)
    columns, white = matrix(cells, padded(size)), matrix(cells, size)
    for w in range(cells):
        columns[w, paths] = y[w]
        for p in range(paths):
            columns[w, p] = atoms[p, 0, w]
            columns[w, paths + 1 + 2 * p] = atoms[p, 1, w]
            columns[w, paths + 2 + 2 * p] = atoms[p, 2, w]
    multiply(white, whiten, columns, LEFT_LOWER)
    gram = matrix(size, size)
    multiply(gram, white.T, white, CONJUGATE | UPPER)
    for p in range(paths):
        gram[p, p] += ridge

    # What the atoms cannot explain of y and of the slopes is the Schur complement of their block.
    covariance = inverse_from(whitener(gram[:paths, :paths]))
    explained, rest = matrix(paths, size - paths), gram[paths:, paths:]
    multiply(explained, covariance[:, :paths], gram[:paths, paths:], 0)
    multiply(rest, gram[:paths, paths:].T, explained, CONJUGATE | SUBTRACT | UPPER)
    weights = explained[:, 0].copy()
    curvature, pull = np.empty((2 * paths, 2 * paths)), np.empty(2 * paths)
    for i in range(2 * paths):
        pull[i] = (rest[0, 1 + i] * weights[i // 2]).real
        for j in range(i, 2 * paths):
            value = weights[i // 2].conjugate() * rest[1 + i, 1 + j] * weights[j // 2]
            curvature[i, j] = curvature[j, i] = value.real
    return Fit(
        positions, weights, rest[0, 0].real, white, covariance, explained, curvature, pull, 1
    )


@stage
def _propose(fit: Fit, bounds: Real, damping: float) -> tuple[Real, float]:
    """The next positions to try, and the fall in cost that the step promises."""
    size, positions = len(fit.pull), fit.positions.copy()
    system, pull = matrix(size, size), fit.pull.copy()
    for i in range(size):
        for j in range(i, size):
            system[i, j] = fit.curvature[i, j]
    for i in range(size):
        place, low, high = positions[i // 2, i % 2], bounds[0, i % 2], bounds[1, i % 2]
        system[i, i] = max(fit.curvature[i, i], 0.0) * (1 + damping) + 1
        if (place <= low and pull[i] <= 0) or (place >= high and pull[i] >= 0):
            pull[i], system[i, i] = 0.0, 1e30
    inverse, promised = inverse_from(whitener(system)), 0.0
    for i in range(size):
        step = 0.0
        for j in range(size):
            step += inverse[i, j].real * pull[j]
        promised += step * pull[i]
        moved = positions[i // 2, i % 2] + min(max(step, -_MAX_MOVE), _MAX_MOVE) * (pull[i] != 0)
        positions[i // 2, i % 2] = min(max(moved, bounds[0, i % 2]), bounds[1, i % 2])
    return positions, promised
