"""The model behind `refined` and `data-aided`: y = paths + diffuse + leakage + noise."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.refined.candidates import (
    add_powers,
    candidates_at,
    correlate,
    whitened_norms,
)
from gridevo.estimators.refined.covariance import (
    Disturbance,
    Profile,
    leaked_powers,
    weights_for,
    whiten,
    whitening,
)
from gridevo.estimators.refined.diffuse import absorbed, updated_profile
from gridevo.estimators.refined.search import (
    TOLERANCE,
    first_guess,
    freedom,
    revise,
    strongest_first,
)
from gridevo.estimators.refined.side_lobes import has_few_taps
from gridevo.estimators.refined.sparse_fit import Fit, Prior, fit_paths, residual
from gridevo.estimators.refined.uncertainty import Uncertainty, uncertainty
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import energy, power

_SETTLED = 0.25  # a relative change in the diffuse part that is not worth another round
_NOISE_SETTLED = 1.8  # over the number of paths: a change of noise that a scale can make up for
_CAUTION = 1.25  # too little noise lets in false paths, which costs more than too much
_TURNS, _NOISE_STEPS = 4, 8
_DIFFUSE_COST = 3.0  # in log evidence, for its power and its two profiles
_SLIGHT = 5.0  # thresholds: a change of paths that gains less leaves the covariance as it is


class Refinement(NamedTuple):
    """The fitted model. Weights are those of the table's atoms."""

    positions: Real  # [P, 2]
    weights: Complex  # [P]
    uncertainty: Uncertainty
    diffuse: Complex  # [L, K]: the weight of each lattice point
    diffuse_power: float  # the sum of their prior variances
    noise: float
    evidence: float  # its logarithm, by Laplace's approximation
    diffuse_cells: float  # the effective number of the diffuse part's unknowns
    wants_diffuse: bool  # whether the residual calls for one, allowed or not
    few_taps: tuple[bool, bool]  # for each axis, whether whole bins might do instead
    rounds: int
    trials: int
    converged: bool


@kernel
def refine(
    table: AtomTable,
    dopplers: Real,
    delays: Real,
    prior: Prior,
    known: Disturbance,
    y: Complex,
    start: Real,
    max_rounds: int,
) -> Refinement:
    """Alternate between the paths and the covariance of everything else, until both hold still.

    New paths are sought, and the diffuse part lies, on the lattice `dopplers` x `delays`.
    """
    lattice, noise = candidates_at(table, dopplers, delays), known.noise
    profile = Profile(np.full(len(dopplers), 1 / len(dopplers)), np.zeros(len(delays)))
    stale = len(known.rough) > 0  # whether `factor` and `full_norms` need to be made again
    if stale:
        factor = weights_for(known.rough)
    elif len(known.whitener):
        factor = known.whitener
    else:
        factor = whitening(table, lattice, known, noise, profile, start[:0], y[:0])
    full_norms = whitened_norms(lattice, factor)
    fit, trials = first_guess(table, lattice, prior, factor, full_norms, y, start)
    if known.most_noise:
        leaked = leaked_powers(table, lattice, known, profile, fit.positions, fit.weights)
        noise = _first_noise(known, fit, leaked)

    rounds, turns, level, ratio, diffuse_cells, converged = 0, 0, 1.0, 1.0, 0.0, False
    wants_diffuse, diffuse = True, np.zeros((len(delays), len(dopplers)), np.complex128)
    while rounds < max_rounds and not converged:
        rounds, turns, last = rounds + 1, turns + 1, rounds + 1 == max_rounds
        if stale:
            factor = whitening(table, lattice, known, noise, profile, fit.positions, fit.weights)
        if stale or rounds == 1:
            fit = fit_paths(
                table, prior, factor, y, strongest_first(fit, len(fit.weights)), TOLERANCE
            )
            trials += fit.trials
        left, taken = (
            whiten(factor, residual(fit), True),
            whiten(factor, absorbed(fit, prior), True),
        )

        # Variances come first, lest paths be fitted to what they explain. They can swing for ever,
        # though, so each set of paths gives them only a few turns.
        ratio = level = 1.0
        if known.most_noise:
            expected = max(_squares(factor) - energy(taken.ravel()), 1e-300)
            wanted = noise * energy(left.ravel()) / expected
            ratio = min(max(wanted, known.least_noise), known.most_noise) / noise
            level = ratio ** min(noise * expected / freedom(fit), 1.0)
            unsettled = abs(np.log(level)) * max(len(fit.weights), 4) > _NOISE_SETTLED
            if unsettled and turns <= _TURNS and not last:
                noise, stale = noise * ratio, True
                continue
        if stale:
            full_norms = whitened_norms(lattice, factor)
        matched, norms = correlate(lattice, left, 0), np.zeros(len(full_norms))
        add_powers(norms, correlate(lattice, taken, 0), -1.0)
        diffuse_cells = 0.0
        for i in range(len(norms)):
            norms[i] = max(norms[i] + full_norms[i], 0.0)
            l, k = divmod(i, len(dopplers))
            diffuse[l, k] = profile.doppler[k] * profile.delay[l] * matched[i, 0]
            diffuse_cells += profile.doppler[k] * profile.delay[l] * norms[i]
            matched[i, 0] *= 1 / np.sqrt(level)
        if last:
            break
        updated, change = updated_profile(lattice, profile, fit, matched, norms, known.energy)
        wants_diffuse = updated.delay[0] > 0
        waiting = prior.diffuse and change > _SETTLED and turns <= 2 * _TURNS
        if waiting and (diffuse_cells or not prior.guessed_paths):
            profile, noise, stale = updated, noise * ratio, True
            continue
        revised, spent = revise(table, lattice, prior, factor, norms, y, fit, level)
        gain, trials, fit = abs(revised.cost - fit.cost), trials + spent, revised
        # A new diffuse part must show beside the paths that were missing, and not for want of them.
        starts, ends = waiting and not gain, diffuse_cells > 0 and not updated.delay[0]
        stale = starts or ends or gain > _SLIGHT * prior.threshold * level
        turns, converged = 0 if gain else turns, not (gain or stale)
        if stale:
            profile, noise = updated if starts or diffuse_cells else profile, noise * ratio

    misfit, total = fit.cost / level + len(y) * np.log(level), 0.0
    for w in range(len(y)):
        misfit -= 2 * np.log(factor[w, w % factor.shape[1]].real)
    for l in range(len(delays)):
        total += profile.delay[l]
    errors, cost = uncertainty(table, prior, fit, level)
    bounds, places, least = table.bounds, fit.positions, prior.threshold
    few_taps = (
        total > 0 or has_few_taps(bounds, places, errors.alone, least, 0),
        total > 0 or has_few_taps(bounds, places, errors.alone, least, 1),
    )
    return Refinement(
        fit.positions,
        fit.weights,
        errors,
        diffuse,
        total,
        noise * ratio,
        -misfit - cost - _DIFFUSE_COST * (total > 0),
        diffuse_cells,
        wants_diffuse,
        few_taps,
        rounds,
        trials,
        converged,
    )


@stage
def _first_noise(known: Disturbance, fit: Fit, leaked: Real) -> float:
    """The likeliest noise, if the cells that the first guess leaves were independent."""
    left, noise = residual(fit), known.most_noise
    unfitted = max(1 - 4 * len(fit.weights) / len(left), 0.5) / _CAUTION
    for _ in range(_NOISE_STEPS):
        seen = expected = 0.0
        for w in range(len(left)):
            precision = 1 / (noise + leaked[w])
            seen += power(left[w, 0]) * known.rough[w] * precision**2
            expected += precision * unfitted
        noise = max(min(noise * seen / expected, known.most_noise), known.least_noise)
    return noise


@stage
def _squares(factor: Complex) -> float:
    """The trace of C^-1."""
    total = 0.0
    for w in range(len(factor)):
        for j in range(w % factor.shape[1] + 1):
            total += power(factor[w, j])
    return total
