"""Move: Levenberg-Marquardt over the places of all paths."""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.gains import Fit, evaluate
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, inverse_root, matrix, multiply

SETTLED = 1.0
"""A fall in cost that is not worth another step: it is one unknown's share of the noise."""

JUST_AFTER = 1e-9
"""Bins after a whole delay that are past its jump."""

HELD = 1e40
"""The curvature along an axis on which a path cannot move."""

_MAX_TRIALS = 30  # a guard: it takes 2 or 3
_MAX_STEP = 0.5  # bins: half a main lobe, beyond which the slopes mislead
_ROUGHLY = 0.05  # of the misfit that is still unexplained: no finer move is worth making yet


@kernel
def move(problem: Problem, best: Fit, roughly: bool) -> Fit:
    """Move the paths of a fit until little is to gain."""
    damping, confined = 1e-3, False
    for _ in range(_MAX_TRIALS):
        places, promised = _propose(problem, best, damping, confined)
        if not promised > max(SETTLED, roughly * _ROUGHLY * (best.cost - problem.y.size)):
            break
        trial = evaluate(problem, places, best.powers)
        if trial.cost < best.cost:
            best, damping = trial, damping / 3
        elif problem.prior.jumps and not confined:
            confined = True
        else:
            damping = max(8 * damping, 0.1)
    return best


@kernel
def _propose(problem: Problem, fit: Fit, damping: float, confined: bool) -> tuple[Real, float]:
    """The next places to try, and the fall in cost that the step promises.

    If `confined`, each delay stays between the same two jumps.
    """
    prior, curvature, places = problem.prior, fit.curvature, fit.places.copy()
    size, paths = len(curvature), len(places)
    bounds, root = np.empty((2, size)), matrix(size, size)
    pull, half, steps = matrix(size, 1), matrix(size, 1), matrix(size, 1)
    for i in range(size):
        for j in range(i, size):
            root[i, j] = curvature[i, j]
        axis = i // paths
        place, stiffness = places[i % paths, axis], 0.0 if axis else prior.stiffness
        force = fit.pull[i] - stiffness * (place - prior.centre)
        low, high = problem.bounds[0, axis], problem.bounds[1, axis]
        if confined and axis == 1:
            low, high = max(low, np.ceil(place) - 1 + JUST_AFTER), min(high, np.ceil(place))
        bounds[0, i], bounds[1, i] = low, high
        held = prior.whole[axis] or (place >= high if force > 0 else place <= low)
        pull[i, 0] = 0.0 if held else force
        root[i, i] = HELD if held else max(curvature[i, i], 0.0) * (1 + damping) + stiffness + 1
    inverse_root(root)
    multiply(half, root.T, pull, CONJUGATE)
    multiply(steps, root, half, 0)
    promised = 0.0
    for i in range(size):
        step = steps[i, 0].real if pull[i, 0].real else 0.0
        promised += step * pull[i, 0].real
        moved = places[i % paths, i // paths] + min(max(step, -_MAX_STEP), _MAX_STEP)
        places[i % paths, i // paths] = min(max(moved, bounds[0, i]), bounds[1, i])
    return places, promised
