"""Add and prune: a path joins, or stays, only if it lowers the cost by the threshold."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.lattice import Lattice, correlate, summed_powers
from gridevo.estimators.engine.line import steering
from gridevo.estimators.engine.move import (
    JUST_AFTER,
    SETTLED,
    Fit,
    Problem,
    evaluate,
    move,
    residual,
)
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, power

_PROMISING = 0.55  # of the threshold: a lattice point may miss this much of a path between points
_ROUGHLY = 0.05  # of the misfit that is still unexplained: no finer move is worth making yet
FEW = 6  # paths, which show roughly where the channel lies
_BIAS = 0.03  # bins, by which the scatter behind a direct path may draw it
_DOUBTFUL = 4.0  # thresholds: the others seldom make up for a path that is more significant


@kernel
def add(problem: Problem, lattice: Lattice, norms: Real, fit: Fit) -> Fit:
    """Add the best lattice point and move all paths, for as long as that pays."""
    prior, antennas, count = problem.prior, problem.y.shape[1], fit.unknowns.shape[1]
    while len(fit.places) < prior.max_paths:
        matched = correlate(lattice, whiten(problem.whitener, residual(fit), True))
        seen, beams = _along_beams(matched, prior.bounds)
        promised, row, column = 0.0, 0, 0
        for l in range(len(seen)):
            for k in range(seen.shape[1]):
                if seen[l, k] > promised * (norms[l, k] + 1 / prior.energy):
                    promised, row, column = seen[l, k] / (norms[l, k] + 1 / prior.energy), l, k
        if not promised - (count - 1) > _PROMISING * (prior.threshold - (count - 1)):
            break
        places, powers = _first(fit, len(fit.places) + 1, -1)
        place = lattice.dopplers[column], lattice.delays[row], beams[row, column]
        for axis in range(places.shape[1]):
            places[-1, axis] = place[axis]
        powers[-1] = promised / antennas / (norms[row, column] + 1 / prior.energy)
        unexplained = fit.cost - promised - problem.y.size
        grown = move(problem, places, powers, max(SETTLED, _ROUGHLY * unexplained))
        if not fit.cost - grown.cost > prior.threshold:
            break
        fit, hope = grown, (fit.cost - grown.cost) * (prior.max_paths - len(places)) / 2
        if not prior.diffuse and len(places) >= FEW and fit.cost - problem.y.size > hope:
            break  # a sketch has seen enough: ever weaker paths will not explain the rest
    return fit


@kernel
def prune(problem: Problem, fit: Fit) -> Fit:
    """Drop the weakest path for as long as the others can move to make up for it."""
    threshold = problem.prior.threshold
    while len(fit.places):
        weakest = 0
        for p in range(len(fit.places)):
            if fit.significance[p] < fit.significance[weakest]:
                weakest = p
        if fit.significance[weakest] > _DOUBTFUL * threshold:
            break
        places, powers = _first(fit, len(fit.places) - 1, weakest)
        shrunk = move(problem, places, powers, SETTLED)
        # Without noise, rounding can make a path that doubles another look worth its place.
        if min(fit.significance[weakest], shrunk.cost - fit.cost) > threshold:
            break
        fit = shrunk
    return fit


@kernel
def hop(problem: Problem, fit: Fit) -> Fit:
    """Where atoms jump or kink at whole delays, try each path at its mirror image in the nearest.

    Moving cannot take it there, and the two fit alike to first order.
    """
    for p in range(len(fit.places) if problem.prior.jumps else 0):
        places, powers = _first(fit, len(fit.places), -1)
        whole = np.floor(places[p, 1] + 0.5)
        places[p, 1] = 2 * whole - places[p, 1] + JUST_AFTER * (whole == places[p, 1])
        if 0 <= places[p, 1] <= problem.prior.bounds[1, 1] and not problem.prior.whole[1]:
            trial = move(problem, places, powers, SETTLED)
            fit = trial if trial.cost < fit.cost - SETTLED else fit
    return fit


@kernel
def snap(problem: Problem, fit: Fit, scattered: bool) -> Fit:
    """Put on a whole delay each path that may lie on it: just past one, the channel is another."""
    (places, powers), paths = _first(fit, len(fit.places), -1), len(fit.places)
    for p in range(paths):
        past = places[p, 1] % 1
        unsure = past**2 * fit.curvature[paths + p, paths + p] < 3 * SETTLED and past < 3 * _BIAS
        places[p, 1] -= past * (unsure or (scattered and past < _BIAS))
    return evaluate(problem, places, powers)


@kernel
def _along_beams(matched: Complex, bounds: Real) -> tuple[Real, Real]:
    """[L, K]: the power of all antennas or, on a line, of the best beam. And that beam."""
    delays, dopplers, antennas = matched.shape
    seen, best = np.zeros((delays, dopplers)), np.zeros((delays, dopplers))
    if bounds.shape[1] == 2:
        return summed_powers(matched, 0, antennas), best
    beams = np.empty(2 * int(2 * bounds[1, 2]) + 1)
    for u in range(len(beams)):
        beams[u] = (u - len(beams) // 2) / 2
    formed = matrix(len(beams), best.size)
    multiply(formed, steering(beams, antennas), matched.reshape(-1, antennas).T.copy(), CONJUGATE)
    for u in range(len(beams)):
        for l in range(delays):
            for k in range(dopplers):
                own = power(formed[u, l * dopplers + k]) / antennas
                if own > seen[l, k]:
                    seen[l, k], best[l, k] = own, beams[u]
    return seen, best


@kernel
def _first(fit: Fit, count: int, dropped: int) -> tuple[Real, Real]:
    """Room for the places and powers of `count` paths, with the fit's own but one `dropped`."""
    places, powers, row = np.zeros((count, fit.places.shape[1])), np.zeros(count), 0
    for p in range(len(fit.places)):
        if p != dropped:
            for axis in range(places.shape[1]):
                places[row, axis] = fit.places[p, axis]
            powers[row], row = fit.powers[p], row + 1
    return places, powers
