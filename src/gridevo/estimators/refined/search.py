"""Which paths there are: a point joins, or stays, only if it lowers the misfit enough."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.dictionary.kronecker import Factors, correlations, quadratic_forms
from gridevo.estimators.refined.sparse_fit import Fit, fit_paths, residual
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import energy, inverse_from, power

TOLERANCE = 0.05
"""A fall in whitened misfit that is not worth another step."""

_LOOK_AHEAD = 3  # with several equal paths, the first few may not pay for themselves


class Search(NamedTuple):
    """The atoms, the uniform grid on which new paths are sought, and the price of a path."""

    table: AtomTable
    points: Real  # [L, 2], Doppler by delay
    factors: Factors
    shares: Real  # [L]: a uniform prior over the window, summing to 1
    smoothing: Real  # [delays, delays]: for the diffuse part's delay profile
    threshold: float
    ridge: float
    max_paths: int
    guessed_paths: int  # the most that `first_guess` may add


@stage
def first_guess(search: Search, whiten: Complex, y: Complex) -> tuple[Fit, int]:
    """Add paths one by one, and return the set with the best evidence, and the trials it took.

    Whatever a set leaves above the noise that `whiten` assumes counts as more such noise.
    """
    norms = quadratic_forms(search.factors, inverse_from(whiten))
    fit = best = fit_paths(search.table, whiten, y, np.empty((0, 2)), search.ridge, TOLERANCE)
    trials = 0
    while len(fit.weights) < min(search.guessed_paths, len(best.weights) + _LOOK_AHEAD):
        point, _ = _best_point(search, fit, whiten, norms)
        start = _with_point(fit.positions, search.points[point])
        grown = fit_paths(search.table, whiten, y, start, search.ridge, max(0.5, fit.cost / 100))
        trials += grown.trials
        if not _worth_more(search, grown, fit):
            break
        fit = grown
        if _negative_log_evidence(fit, search.threshold) < _negative_log_evidence(
            best, search.threshold
        ):
            best = fit
    return best, trials


@stage
def revise(search: Search, fit: Fit, whiten: Complex, y: Complex, norms: Real) -> tuple[Fit, int]:
    """Add each path that earns its place, then drop each that does not. Count the trials.

    `norms` is each grid atom's whitened energy outside the span of the present paths.
    """
    trials = 0
    while len(fit.weights) < search.max_paths:
        point, promised = _best_point(search, fit, whiten, norms)
        if not promised > search.threshold / 2:
            break
        start = _with_point(fit.positions, search.points[point])
        grown = fit_paths(search.table, whiten, y, start, search.ridge, TOLERANCE)
        trials += grown.trials
        if not _worth_more(search, grown, fit):
            break
        fit = grown
    while len(fit.weights):
        weakest = 0
        for p in range(len(fit.weights)):
            if significance(fit, p) < significance(fit, weakest):
                weakest = p
        # The others can move to make up for much of a path, but hardly for this much.
        if significance(fit, weakest) > 8 * search.threshold:
            break
        start = _without(fit.positions, weakest)
        shrunk = fit_paths(search.table, whiten, y, start, search.ridge, TOLERANCE)
        trials += shrunk.trials
        # Without noise, rounding can make a path that doubles another look worth its place.
        if significance(fit, weakest) > search.threshold and _worth_more(search, fit, shrunk):
            break
        fit = shrunk
    return fit, trials


@kernel
def significance(fit: Fit, p: int) -> float:
    """How much the misfit would rise without path p, if the others stayed where they are."""
    return power(fit.weights[p]) / fit.weight_covariance[p, p].real


@kernel
def freedom(fit: Fit) -> float:
    """The cells that are left to measure noise with. A path takes two cells' worth."""
    return max(len(fit.white) - 2.0 * len(fit.weights), 1.0)


@kernel
def _worth_more(search: Search, larger: Fit, smaller: Fit) -> bool:
    """Whether one more path pays for itself.

    Halving a strong path in two lowers the ridge's penalty, and that is no gain.
    """
    relief = search.ridge * max(energy(smaller.weights) - energy(larger.weights), 0.0)
    return smaller.cost - larger.cost - relief > search.threshold


@kernel
def _negative_log_evidence(fit: Fit, threshold: float) -> float:
    """Minus the log evidence.

    A path costs more while much is left over, since a dense channel has peaks that are no paths.
    """
    level = max(1.0, fit.cost / freedom(fit))
    price = threshold + min(np.log(level) / 2, 2.5)
    return len(fit.white) * np.log(level) + fit.cost / level + price * len(fit.weights)


@kernel
def _best_point(search: Search, fit: Fit, whiten: Complex, norms: Real) -> tuple[int, float]:
    """The grid point that best explains the residual, and the fall in misfit that it promises."""
    matched, best, most = correlations(search.factors, residual(fit, whiten)), 0, 0.0
    for i in range(len(norms)):
        if power(matched[i, 0]) > most * (norms[i] + search.ridge):
            best, most = i, power(matched[i, 0]) / (norms[i] + search.ridge)
    return best, most


@kernel
def _with_point(positions: Real, point: Real) -> Real:
    out = np.empty((len(positions) + 1, 2))
    for p in range(len(out)):
        for axis in range(2):
            out[p, axis] = positions[p, axis] if p < len(positions) else point[axis]
    return out


@kernel
def _without(positions: Real, dropped: int) -> Real:
    out = np.empty((len(positions) - 1, 2))
    for p in range(len(out)):
        for axis in range(2):
            out[p, axis] = positions[p + (p >= dropped), axis]
    return out
