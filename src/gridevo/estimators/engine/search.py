"""Add and prune: a path joins, or stays, only if it lowers the cost by the threshold."""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.evidence import laplace
from gridevo.estimators.engine.gains import Fit, evaluate
from gridevo.estimators.engine.lattice import Lattice
from gridevo.estimators.engine.line import steering
from gridevo.estimators.engine.move import move
from gridevo.estimators.engine.problem import Problem
from gridevo.estimators.engine.scan import Scan
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import power

FEW = 6
"""Paths, which show roughly where the channel lies."""

_PROMISING = 0.75  # of the threshold: a lattice point may miss this much of a path between points
_SIDE_LOBE, _MAIN_LOBE = 0.2, 1.3  # of the best peak's power, and in bins: others may join it
_CLOSE = 0.6  # bins from a path, within which a peak may only mean that it has yet to move
_APART = 2.5  # standard errors: a nearer neighbour may be able to move and stand in for a path


@kernel
def add(problem: Problem, fit: Fit, left: Scan) -> tuple[Fit, float]:
    """The fit with the best lattice point, and any plain peaks away from it, if that pays.

    And about how many more paths it would need, if it gives up on them.
    """
    prior, lattice, spare = problem.prior, problem.lattice, len(fit.roots) - 1
    promised, strengths, beams = _promised(problem, left)
    (places, powers), count = _copied(fit, prior.max_paths, -1), len(fit.places)
    least = spare + _PROMISING * (prior.threshold - spare)
    while count < prior.max_paths or count == len(fit.places):
        best, l, k = 0.0, 0, 0
        for row in range(len(promised)):
            for column in range(promised.shape[1]):
                if promised[row, column] > best:
                    best, l, k = promised[row, column], row, column
        if not best > least:
            break
        if count == len(fit.places):
            needed, hopeless = _outlook(problem, fit, best)
            if hopeless or count >= prior.max_paths:
                return fit, needed
        place = lattice.dopplers[k], lattice.delays[l], beams[l, k]
        for axis in range(places.shape[1]):
            places[count, axis] = place[axis]
        powers[count], count = strengths[l, k], count + 1
        least = max(least, _SIDE_LOBE * best, 2 * prior.threshold)
        for p in range(0 if count == len(fit.places) + 1 else count - 1, count):
            _clear(lattice, places[p], _MAIN_LOBE if p >= len(fit.places) else _CLOSE, promised)
    if count == len(fit.places):
        return fit, 0.0
    grown = move(problem, evaluate(problem, places[:count], powers[:count]), True)
    return grown if fit.cost - grown.cost > prior.threshold else fit, 0.0


@kernel
def _clear(lattice: Lattice, place: Real, reach: float, promised: Real) -> None:
    for l in range(len(promised)):
        for k in range(promised.shape[1] * (abs(lattice.delays[l] - place[1]) < reach)):
            promised[l, k] *= abs(lattice.dopplers[k] - place[0]) >= reach


@kernel
def _outlook(problem: Problem, fit: Fit, best: float) -> tuple[float, bool]:
    """How many more paths may pass the threshold, if the next brings `best`; and if all is lost.

    Their powers are taken to fall by a steady factor, and to add up to what is unexplained.
    """
    prior, paths = problem.prior, len(fit.places)
    rest = max(fit.cost + 2 * paths * len(fit.roots) - problem.y.size, best)
    needed = 1 - np.log(max(best / prior.threshold, 1.0)) / np.log1p(-best / rest)
    if 2 * paths < FEW or np.isnan(prior.rival):
        return needed, False
    # The first few paths tell the decay poorly.
    if paths + needed > prior.room * (1 + (paths < FEW)) and rest > problem.y.size:
        return needed, True
    hope = max(rest * (1 - prior.threshold / best) - (needed - 1) * prior.threshold, 0.0)
    contested = paths >= FEW and prior.rival > -np.inf
    return needed, contested and laplace(problem, fit)[0] + hope < prior.rival


@kernel
def prune(problem: Problem, fit: Fit) -> Fit:
    """Drop the weakest path for as long as the others can move to make up for it."""
    threshold = problem.prior.threshold
    while len(fit.places):
        weakest, least, significance, own = 0, np.inf, fit.significance, fit.places
        errors = laplace(problem, fit)[2]
        for p in range(len(own)):
            doubtful = significance[p] < threshold
            for q in range(len(own)):
                scores = 0.0
                for axis in range(own.shape[1]):
                    variance = errors[p, axis] ** 2 + errors[q, axis] ** 2
                    scores += (own[p, axis] - own[q, axis]) ** 2 / variance
                doubtful |= q != p and scores < _APART**2
            if doubtful and significance[p] < least:
                weakest, least = p, significance[p]
        if least == np.inf:
            break
        places, powers = _copied(fit, len(significance) - 1, weakest)
        shrunk = move(problem, evaluate(problem, places, powers), False)
        # Without noise, rounding can make a path that doubles another look worth its place.
        if min(least, shrunk.cost - fit.cost) > threshold:
            break
        fit = shrunk
    return fit


@kernel
def _promised(problem: Problem, left: Scan) -> tuple[Real, Real, Real]:
    """[L, K]: the fall in cost that a path would bring, its power and, on a line, its best beam."""
    matched, norms, ridge = left.matched, left.norms, 1 / problem.prior.energy
    (antennas, delays, dopplers), line = matched.shape, problem.bounds.shape[1] > 2
    falls, strengths = np.zeros((delays, dopplers)), np.zeros((delays, dopplers))
    best = np.zeros((delays, dopplers))
    beams = np.empty(line * (2 * int(2 * problem.bounds[1, -1]) + 1))
    for u in range(len(beams)):
        beams[u] = (u - len(beams) // 2) / 2
    vectors = steering(problem.mixing, beams)
    for l in range(delays):
        for k in range(dopplers):
            for r in range(0 if line else antennas):
                fall = power(matched[r, l, k]) / (norms[r, l, k] + ridge)
                falls[l, k] += fall
                strengths[l, k] += fall / (norms[r, l, k] + ridge) / antennas
            for u in range(len(beams)):
                formed, norm = 0j, ridge
                for r in range(antennas):
                    formed += vectors[r, u].conjugate() * matched[r, l, k]
                    norm += power(vectors[r, u]) * norms[r, l, k]
                if power(formed) > falls[l, k] * norm:
                    falls[l, k], best[l, k] = power(formed) / norm, beams[u]
                    strengths[l, k] = falls[l, k] / norm
    return falls, strengths, best


@kernel
def _copied(fit: Fit, count: int, dropped: int) -> tuple[Real, Real]:
    """Room for the places and powers of `count` paths, with the fit's own but one `dropped`."""
    own, count = fit.places, max(count, len(fit.places) - (dropped >= 0))
    places, powers, row = np.zeros((count, own.shape[1])), np.zeros(count), 0
    for p in range(len(own)):
        if p != dropped:
            for axis in range(own.shape[1]):
                places[row, axis] = own[p, axis]
            powers[row], row = fit.powers[p], row + 1
    return places, powers
