"""The loop of `ep`, for any equaliser.

Each iteration divides the posterior by what the equaliser said, gives the quotient to the equaliser
as its prior, and takes the new estimates to the constellation.
"""

from typing import Any, NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real, mean_power
from gridevo.detectors.beliefs import Beliefs
from gridevo.detectors.linear.base import Equaliser, Inverse, Solution
from gridevo.detectors.symbols import Denoiser

CERTAIN = 1e-6
"""A variance that counts as none."""

_DAMPING = 0.8  # the weight of a new message
_SETTLED = 0.02  # the change in the symbols' means, against their variance, that ends the work
_POOLED_CELLS = 4  # the weight of the other groups in each one's noise
_STEADY = 0.2  # the RMS change in the logarithm of the noise that ends the work


class Limits(NamedTuple):
    """The least noise, whether more is to be learnt, and the most iterations."""

    floor: float
    learn: bool
    iterations: int


def iterate(equaliser: Equaliser, denoiser: Denoiser, state: Beliefs, limits: Limits) -> None:
    """Improve `state` until its means settle, and its noise too if that is to be learnt."""
    state.converged, variance = False, _mean(state.variances)
    # Streams come apart slowly at first.
    settled = _SETTLED / len(state.means) ** 2
    for iteration in range(limits.iterations):
        mean, variances, freedoms = _extrinsic(equaliser, denoiser, state)
        # Once all symbols are certain, a whole step leaves each with all the others cancelled.
        certain = variance < CERTAIN
        if certain or not iteration:
            prior, prior_variances = mean, variances
        else:
            prior = _damped(mean, prior)
            if equaliser.pools:  # a pool's errors hardly change, so their sizes add
                prior_variances = _damped(np.sqrt(variances), np.sqrt(prior_variances)) ** 2
            else:
                prior_variances = _damped(variances, prior_variances)

        noise = equaliser.by_cell(state.noise)
        ratios = noise / np.maximum(prior_variances, CERTAIN * noise)
        inverse = equaliser.inverse(ratios)
        solution = equaliser.solve(prior, ratios, inverse, float(state.noise.min()))
        state.values = inverse.unbiased(prior, solution.change)
        state.precisions = inverse.precisions(noise)
        before = state.means
        state.means, state.variances = denoiser(state.values, state.precisions)
        state.iterations += 1

        steady = True
        if limits.learn:
            if equaliser.pools:
                learnt = _residual_noise(equaliser, solution, inverse)
            else:
                learnt = _noise_of_groups(equaliser, state, solution, inverse, freedoms, denoiser)
            steady = _learn(state, *learnt, limits.floor, certain)
        variance = _mean(state.variances)
        still = mean_power(state.means - before) < settled * variance + CERTAIN
        if still and steady and (certain or variance >= CERTAIN):
            if certain:
                state.precisions = inverse.precisions(equaliser.by_cell(state.noise))
            state.converged = True
            return


def _damped(new: Any, old: Any) -> Any:
    return _DAMPING * new + (1 - _DAMPING) * old


def _mean(values: Real) -> float:
    return float(values.sum()) / values.size


def _extrinsic(
    equaliser: Equaliser, denoiser: Denoiser, state: Beliefs
) -> tuple[Complex, Real, Real]:
    """The mean and variance of the posterior over the equaliser's message.

    The posterior's variance, as a share of the message's, is kept within `share_limits`. The third
    array is the factor by which that changes the degrees of freedom of the next residual.
    """
    variances, (least, most) = equaliser.pooled(state.variances), equaliser.share_limits
    precisions, errors = state.precisions, state.means - state.values
    if equaliser.pools and precisions.shape == errors.shape:
        precisions = equaliser.pooled(precisions)
        errors *= state.precisions / (precisions + 1e-30)
    shares = variances * precisions
    if least:
        variances = np.maximum(variances, least / (precisions + 1))
    limited = np.minimum(variances * precisions, most)
    gains = 1 / (1 - limited)
    steps, variances, freedoms = gains - 1, variances * gains, (1 - shares) * gains
    if not (equaliser.pools and steps.max() > 1):
        return state.means + errors * steps, variances, freedoms

    # Empty cells lie together, so their errors do not average out, and would grow with each step
    # if they were sent back enlarged. So they never are, and the data cells make up the difference.
    enlarged, data = steps > 1, equaliser.data_shares * (denoiser.axes / 2)
    limited = np.minimum(limited, most * data)
    empty = np.minimum(limited / (1 - limited), 1)
    full = (limited - (1 - data) * empty) / (data - limited)
    spread = limited + (data - limited) * full**2 + (1 - data) * empty**2
    mean = state.means + errors * np.where(enlarged, empty, steps)
    mean += denoiser.in_use(errors) * ((full - empty) * enlarged)
    return mean, np.where(enlarged, spread / (precisions + 1e-30), variances), freedoms


def _residual_noise(
    equaliser: Equaliser, solution: Solution, inverse: Inverse
) -> tuple[Real, Real]:
    """The residual's energy over its degrees of freedom, and those."""
    freedoms = np.maximum(equaliser.observations - equaliser.sums(inverse.shares), 1e-6)
    return solution.residuals / freedoms, freedoms


def _noise_of_groups(
    equaliser: Equaliser,
    state: Beliefs,
    solution: Solution,
    inverse: Inverse,
    factors: Real,
    denoiser: Denoiser,
) -> tuple[Real, Real]:
    """Each group's energy over its degrees of freedom, drawn towards the others', and those.

    Both are those of the values about their means. If more values were received than sent, the
    equaliser's residual adds its own, whose freedoms `_extrinsic` changed by `factors`.
    """
    errors, axes = state.values - state.means, denoiser.axes
    squares = np.abs(errors) ** 2 if axes == 2 else errors.real**2
    energies = state.noise * equaliser.sums(squares * state.precisions)
    freedoms = np.maximum(equaliser.sums(axes / 2 - state.variances * state.precisions), 1e-30)
    if equaliser.observations.sum() > errors.size:
        fitted = equaliser.sums(1 - (1 - inverse.shares) * factors)
        energies = energies + solution.residuals
        freedoms = freedoms + np.maximum(equaliser.observations - fitted, 0)
    typical = np.exp(np.log(energies / freedoms + 1e-15) @ freedoms / freedoms.sum())
    return (energies + _POOLED_CELLS * typical) / (freedoms + _POOLED_CELLS), freedoms


def _learn(state: Beliefs, noise: Real, freedoms: Real, floor: float, certain: bool) -> bool:
    """Move each group's noise towards `noise`, and say if it is steady."""
    used = state.noise
    least = floor if certain else np.maximum(used / 10, floor)
    state.noise = np.maximum(np.minimum(noise, 10 * used), least)
    state.noise_errors = (state.noise > floor) / (freedoms / 2 + _POOLED_CELLS)
    steps = np.log(state.noise / used)
    if certain:  # less noise would leave them so
        steps = np.maximum(steps, 0)
    # A drift of all groups together counts for more than each one's scatter.
    drift = abs(_mean(steps)) * min(len(steps) ** 0.5, 4)
    return max(_mean(steps**2) ** 0.5, drift) < _STEADY
