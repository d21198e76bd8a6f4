"""`ep` for any equaliser: OFDM, several streams, and frames with ignored cells.

Arrays are [S, data cells]. Each iteration divides the posterior by what the equaliser said, gives
the quotient to the equaliser as its prior, and takes the new estimates to the constellation.
"""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import CERTAIN, DAMPING, SETTLED, Limits
from gridevo.detectors.linear.base import Equaliser
from gridevo.detectors.linear.channel import energy
from gridevo.detectors.symbols import Denoiser

_POOLED_CELLS = 4  # the weight of the other groups in each one's noise
_STEADY = 0.2  # the RMS change in the logarithm of the noise that ends the work


@dataclass
class Estimates:
    """Each symbol is as if received alone, at `values`, in noise of variance 1 / `precisions`."""

    values: Complex
    precisions: Real
    means: Complex  # of the posterior
    variances: Real
    noise: Real  # [groups]
    noise_errors: Real  # [groups]: the relative variance of each learnt noise
    iterations: int = 0
    converged: bool = False

    @classmethod
    def at(cls, denoiser: Denoiser, values: Complex, precisions: Real, noise: Real) -> "Estimates":
        """Where to start from."""
        return cls(values, precisions, *denoiser(values, precisions), noise, 0 * noise)


def iterate(equaliser: Equaliser, denoiser: Denoiser, state: Estimates, limits: Limits) -> None:
    """Improve `state` until its means settle, and its noise too if that is to be learnt."""
    prior, prior_variances = state.means, state.variances
    state.converged = False
    # Streams come apart slowly at first.
    settled = SETTLED / len(prior) ** 2
    for iteration in range(limits.iterations):
        # Once all symbols are certain, a whole step leaves each with all the others cancelled.
        certain = state.variances.mean() < CERTAIN
        weight = 1.0 if certain or not iteration else DAMPING
        mean, variances, freedoms = _extrinsic(equaliser, state)
        prior = weight * mean + (1 - weight) * prior
        prior_variances = weight * variances + (1 - weight) * prior_variances

        noise = state.noise.astype(np.float32)[equaliser.groups]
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
            fitted = equaliser.sums(1 - (1 - inverse.shares) * freedoms)
            residual = solution.residuals, equaliser.observations - fitted
            steady = _learn(equaliser, state, residual, denoiser.axes, limits.floor, certain)
        variance = float(state.variances.mean())
        still = energy(state.means - before) / before.size < settled * variance + CERTAIN
        if still and steady and (certain or variance >= CERTAIN):
            state.converged = True
            return


def _extrinsic(equaliser: Equaliser, state: Estimates) -> tuple[Complex, Real, Real]:
    """The mean and variance of the posterior over the equaliser's message.

    The posterior's variance, as a share of the message's, is kept within `share_limits`. The third
    array is the factor by which that changes the degrees of freedom of the next residual.
    """
    variances, (least, most) = equaliser.pooled(state.variances), equaliser.share_limits
    shares = variances * state.precisions
    variances = np.maximum(variances, least / (state.precisions + 1))
    limited = np.minimum(variances * state.precisions, most)
    gains = 1 / (1 - limited)
    mean = state.means + (state.means - state.values) * (gains - 1)
    return mean, variances * gains, (1 - shares) * gains


def _learn(
    equaliser: Equaliser,
    state: Estimates,
    residual: tuple[Real, Real],
    axes: int,
    floor: float,
    certain: bool,
) -> bool:
    """Set each group's noise to an energy over its degrees of freedom, and say if it is steady.

    Both are those of the values about their means. If more values were received than sent, the
    equaliser's `residual` adds its own.
    """
    errors, used = state.values - state.means, state.noise
    squares = np.abs(errors) ** 2 if axes == 2 else errors.real**2
    energies = used * equaliser.sums(squares * state.precisions)
    freedoms = equaliser.sums(axes / 2 - state.variances * state.precisions).clip(1e-30)
    if equaliser.observations.sum() > errors.size:
        energies = energies + residual[0]
        freedoms = freedoms + residual[1].clip(0)
    typical = np.exp(np.average(np.log(energies / freedoms + floor * CERTAIN), weights=freedoms))
    learnt = (energies + _POOLED_CELLS * typical) / (freedoms + _POOLED_CELLS)
    state.noise = learnt.clip(0 if certain else used / 10, 10 * used).clip(floor)
    state.noise_errors = (state.noise > floor) / (freedoms / 2 + _POOLED_CELLS)
    steps = np.log(state.noise / used)
    return bool(np.mean(steps**2) < _STEADY**2 and abs(steps.mean()) < _STEADY / 4)
