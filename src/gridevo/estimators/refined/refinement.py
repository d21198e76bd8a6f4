"""The model behind `refined` and `data-aided`: y = paths + diffuse + leakage + noise."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import atoms_at, gains_of, tabulate
from gridevo.estimators.dictionary.kronecker import (
    correlations,
    factorise,
    outer_sum,
    quadratic_forms,
)
from gridevo.estimators.dictionary.lattice import lattice
from gridevo.estimators.dictionary.observation import LEAST_NOISE
from gridevo.estimators.refined.diffuse import noise_ratio, residual_precision, updated_variances
from gridevo.estimators.refined.search import TOLERANCE, Search, first_guess, freedom, revise
from gridevo.estimators.refined.sparse_fit import Fit, fit_paths, residual
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import whitener
from gridevo.model.response import Response
from gridevo.theory.leakage import Sources, leakage

TYPICAL_LEAKAGE = 0.03  # into one cell, against a data symbol, before the channel is known
_SETTLED = 0.25  # a relative change in the variances that is not worth another round
_TURNS = 4
_PROFILE_WIDTH = 0.5  # bins over which the diffuse part's delay profile is smoothed


class Disturbance(NamedTuple):
    """What is known beforehand of all that is not the channel."""

    shape: Complex  # [W, W]: the noise's covariance over its variance
    noise: float  # the variance if it is known, and else a tight bound on it
    most_noise: float  # a loose bound on an unknown variance; 0 if it is known
    sources: Sources
    data_power: float
    cell_phases: Complex  # [W]: what y's cells have been multiplied by


class Refinement(NamedTuple):
    """The fitted model."""

    fit: Fit
    diffuse: Complex  # [L]: the weight of each grid point's atom
    variances: Real  # [L]: the prior variance of each
    noise: float
    rounds: int
    trials: int
    converged: bool


def search_over(
    response: Response, axes: list[Real], threshold: float, ridge: float, max_paths: int
) -> Search:
    """The search over a uniform grid, for a response with real rows."""
    table = tabulate(response, np.array([axis[[0, -1]] for axis in axes]).T.copy(), centred=True)
    points, intervals = lattice(*axes)
    shares = np.where(intervals > 0, 1.0, 0.0).sum(axis=2).clip(min=1).prod(axis=1)
    smoothing = np.exp(-0.5 * (np.subtract.outer(axes[1], axes[1]) / _PROFILE_WIDTH) ** 2)
    return Search(
        table,
        points,
        factorise(points, atoms_at(table, points), table.doppler.shape[2]),
        shares / shares.sum(),
        smoothing / smoothing.sum(axis=1, keepdims=True),
        threshold,
        ridge,
        max_paths,
        max_paths,
    )


@kernel
def refine(search: Search, y: Complex, known: Disturbance, max_rounds: int) -> Refinement:
    """Alternate between the paths and the covariance of everything else, until both hold still."""
    variances: Real = np.zeros(len(search.shares))
    floor = (LEAST_NOISE if known.most_noise else known.noise) + TYPICAL_LEAKAGE * known.data_power
    leaked: Complex = np.zeros((len(y), len(y)), np.complex128)
    whiten = _whitening(search, known, floor, leaked, variances)
    fit, trials = first_guess(search, whiten, y)
    # Noise and a diffuse channel look alike here. Unless the level left over accounts for most of
    # the data region's power, the noise is held to what that region has above the channel's.
    level, noise, most_noise = floor * fit.cost / freedom(fit), known.noise, known.most_noise
    if most_noise:
        most_noise = most_noise if most_noise / 2 < level < most_noise else noise
        noise = max(min(level, most_noise), LEAST_NOISE)

    stale, rounds, turns, converged = 2 if known.data_power else 1, 0, 0, False
    diffuse = np.zeros(len(variances), np.complex128)
    while rounds < max_rounds and not converged:
        rounds += 1
        if stale and known.data_power:
            gains = gains_of(search.table, fit.weights, fit.positions)
            leaked = leakage(known.sources, gains, fit.positions)
        stale = max(stale - 1, 0)
        whiten = _whitening(search, known, noise, leaked, variances)
        fit = fit_paths(search.table, whiten, y, fit.positions, search.ridge, TOLERANCE)
        trials += fit.trials
        left, precision = residual(fit, whiten), residual_precision(fit, whiten, search.ridge)
        matched = correlations(search.factors, left)
        norms = quadratic_forms(search.factors, precision)
        for i in range(len(variances)):
            diffuse[i] = variances[i] * matched[i, 0]
        if rounds == max_rounds:
            break

        # Variances come first, lest paths be fitted to what they explain. They can swing for ever,
        # though, so each set of paths gives them only a few turns.
        turns += 1
        if known.most_noise and turns <= 2 * _TURNS:
            ratio, expected = noise_ratio(known.shape, left, precision)
            before, noise = noise, min(max(noise * ratio, LEAST_NOISE), most_noise)
            weight = min(2 * before * expected / freedom(fit), 1.0)
            if weight * abs(np.log(noise / before)) > _SETTLED:
                continue
        updated, change = updated_variances(search, fit, variances, matched, norms)
        if change > _SETTLED and turns <= _TURNS * (2 if known.most_noise else 1):
            variances = updated
            continue
        if stale:
            variances = updated
        revised, spent = revise(search, fit, whiten, y, norms)
        trials += spent
        if revised.cost != fit.cost:
            stale, turns = 1, 0
        fit, converged = revised, not stale
    return Refinement(fit, diffuse, variances, noise, rounds, trials, converged)


@kernel
def _whitening(
    search: Search, known: Disturbance, noise: float, leaked: Complex, variances: Real
) -> Complex:
    """The whitener of noise + leakage + diffuse."""
    covariance, phases = outer_sum(search.factors, variances), known.cell_phases
    for w in range(len(phases)):
        turn = known.data_power * phases[w]
        for w2 in range(w, len(phases)):
            leak = leaked[w, w2] * turn * phases[w2].conjugate()
            covariance[w, w2] = covariance[w, w2].conjugate() + leak + noise * known.shape[w, w2]
    return whitener(covariance)
