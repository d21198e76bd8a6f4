"""Which paths there are: a point joins, or stays, only if it lowers the misfit enough."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.refined.candidates import Candidates, correlate
from gridevo.estimators.refined.covariance import whiten
from gridevo.estimators.refined.sparse_fit import Fit, Prior, fit_paths, residual
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import energy, power

TOLERANCE = 0.1
"""A fall in whitened misfit that is not worth another step."""

_LOOK_AHEAD = 3  # with several equal paths, the first few may not pay for themselves
_PROMISING = 0.55  # of the threshold: a point off the lattice's may bring this much less


@stage
def first_guess(
    table: AtomTable,
    lattice: Candidates,
    prior: Prior,
    factor: Complex,
    norms: Real,
    y: Complex,
    start: Real,
) -> tuple[Fit, int]:
    """Add paths one by one, and return the set with the best evidence, and the trials it took.

    Whatever a set leaves above the noise that `factor` whitens counts as more such noise.
    """
    fit = best = fit_paths(table, prior, factor, y, start, 1.0)
    trials = fit.trials
    while len(fit.weights) < min(prior.guessed_paths, len(best.weights) + _LOOK_AHEAD):
        start, promised = _with_best_point(lattice, prior, fit, factor, norms)
        if not promised > _PROMISING * prior.threshold:
            break
        grown = fit_paths(table, prior, factor, y, start, max(1.0, fit.cost / 100))
        trials += grown.trials
        if not _gain(prior, grown, fit) > prior.threshold:
            break
        fit = grown
        if _minus_log_evidence(fit, prior.threshold) < _minus_log_evidence(best, prior.threshold):
            best = fit
    return best, trials


@stage
def revise(
    table: AtomTable,
    lattice: Candidates,
    prior: Prior,
    factor: Complex,
    norms: Real,
    y: Complex,
    fit: Fit,
    level: float,
) -> tuple[Fit, int]:
    """Add each path that earns its place, then drop each that does not. Count the trials.

    `norms` is each lattice atom's whitened energy outside the span of the present paths, and
    `level` is the variance of a whitened cell.
    """
    trials, threshold = 0, prior.threshold * level
    while len(fit.weights) < prior.max_paths:
        start, promised = _with_best_point(lattice, prior, fit, factor, norms)
        if not promised > _PROMISING * threshold:
            break
        grown = fit_paths(table, prior, factor, y, start, 3 * TOLERANCE)
        trials += grown.trials
        if not _gain(prior, grown, fit) > threshold:
            break
        fit = grown
    while len(fit.weights):
        weakest = 0
        for p in range(len(fit.weights)):
            if significance(fit, p) < significance(fit, weakest):
                weakest = p
        # The others can move to make up for much of a path, but hardly for this much.
        if significance(fit, weakest) > 8 * threshold:
            break
        shrunk = fit_paths(table, prior, factor, y, strongest_first(fit, weakest), 3 * TOLERANCE)
        trials += shrunk.trials
        # Without noise, rounding can make a path that doubles another look worth its place.
        if min(significance(fit, weakest), _gain(prior, fit, shrunk)) > threshold:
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
def strongest_first(fit: Fit, dropped: int) -> Real:
    """The positions without path `dropped`, if there is one, and with the strongest leading."""
    paths, strongest = len(fit.weights), -1
    for p in range(paths):
        if p != dropped and (strongest < 0 or abs(fit.weights[p]) > abs(fit.weights[strongest])):
            strongest = p
    out, place = np.empty((paths - (dropped < paths), 2)), 1
    for p in range(paths):
        if p != dropped:
            row, place = (0, place) if p == strongest else (place, place + 1)
            out[row, 0], out[row, 1] = fit.positions[p, 0], fit.positions[p, 1]
    return out


@kernel
def _gain(prior: Prior, larger: Fit, smaller: Fit) -> float:
    """The fall in cost that one more path brings.

    Halving a strong path in two lowers the ridge's penalty, and that is no gain.
    """
    relief = prior.direct_ridge * max(energy(smaller.weights) - energy(larger.weights), 0.0)
    return smaller.cost - larger.cost - relief


@kernel
def _minus_log_evidence(fit: Fit, threshold: float) -> float:
    """Minus the log evidence.

    A path costs more while much is left over, since a dense channel has peaks that are no paths.
    """
    level = max(1.0, fit.cost / freedom(fit))
    price = threshold + min(np.log(level) / 2, 2.5)
    return len(fit.white) * np.log(level) + fit.cost / level + price * len(fit.weights)


@kernel
def _with_best_point(
    lattice: Candidates, prior: Prior, fit: Fit, factor: Complex, norms: Real
) -> tuple[Real, float]:
    """The positions plus the point that best explains the residual, and the fall it promises."""
    matched = correlate(lattice, whiten(factor, residual(fit), True), 0)
    paths, best, most = len(fit.weights), 0, 0.0
    ridge = prior.ridge if paths else prior.direct_ridge
    for i in range(len(norms)):
        if power(matched[i, 0]) > most * (norms[i] + ridge):
            best, most = i, power(matched[i, 0]) / (norms[i] + ridge)
    out = np.empty((paths + 1, 2))
    for p in range(paths):
        out[p, 0], out[p, 1] = fit.positions[p, 0], fit.positions[p, 1]
    delay, doppler = divmod(best, len(lattice.dopplers))
    out[paths, 0], out[paths, 1] = lattice.dopplers[doppler], lattice.delays[delay]
    return out, most
