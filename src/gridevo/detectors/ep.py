"""Expectation propagation between a linear equaliser and the constellation.

With one variance shared by all cells this is vector approximate message passing (Rangan, Schniter
and Fletcher, 2019). It suits OTFS, whose transform spreads every symbol over the whole channel.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.equaliser import Equaliser, correct
from gridevo.detectors.sounding import explained, pooled
from gridevo.detectors.symbols import Alphabet, denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import add, blank, copied, dot, scale_rows

_DAMPING = 0.8  # the weight of a new message
_SETTLED = 0.02  # the change in the symbols' means, against their variance
_CERTAIN = 1e-6  # a variance that counts as none
_SOLVED = 0.003  # of the posterior variance: what conjugate gradients may leave


@kernel
def propagate_beliefs(
    equaliser: Equaliser,
    tail: Real,
    alphabet: Alphabet,
    priors: Complex,
    beliefs: tuple[Complex, Real, Complex, Real],
    noise: float,
    floor: float,
    max_iterations: int,
) -> tuple[float, int, bool]:
    """Improve `beliefs` until the means hold still. Gives the noise, the iterations, and success.

    `beliefs` are the arguments of `denoise`: values, variances, means and spreads. The channel has
    unit power. The noise is learnt, from `noise` and down to `floor`.
    """
    values, variances, means, spreads = beliefs
    slots, rows = equaliser.channel.layout.slots, len(variances)
    prior, prior_variances, ratios, cells = (
        blank(values),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
    )
    for m in range(rows):
        cells[m] = slots
    denoise(alphabet, values, variances, priors, means, spreads)
    left = pooled(spreads, cells, rows - len(tail))
    for iteration in range(1, max_iterations + 1):
        # Once all symbols are certain, a whole step leaves each with all the others cancelled.
        certain = left[0] < _CERTAIN
        weight = 1.0 if certain or iteration == 1 else _DAMPING
        extrinsic(values, variances, means, left, weight, prior, prior_variances)
        for m in range(rows):
            prior_variances[m] = max(prior_variances[m], _CERTAIN * noise)
            ratios[m] = noise / prior_variances[m]
        shares = explained(equaliser.spectrum, slots, tail, prior_variances, noise)
        tolerance = _SOLVED * noise * rows * slots * shares[0]
        change = correct(equaliser, prior, ratios, tolerance, iteration == 1 or ratios[0] > 1)
        freedom = _unbias(prior, prior_variances, change, shares, values, variances)

        moved, used = copied(means), noise
        denoise(alphabet, values, variances, priors, means, spreads)
        add(moved, moved, -1.0, means)
        left = pooled(spreads, cells, rows - len(tail))
        learnt = dot(equaliser.residual, equaliser.residual) / (freedom * slots)
        noise = max(min(learnt, 10 * used), 0.0 if certain else used / 10, floor)
        still = dot(moved, moved) / (rows * slots) < _SETTLED * left[0] + _CERTAIN
        if still and 0.8 < noise / used < 1.2 and (certain or left[0] >= _CERTAIN):
            return noise, iteration, True
    return noise, max_iterations, False


@kernel
def extrinsic(
    values: Complex,
    variances: Real,
    means: Complex,
    spreads: Real,
    weight: float,
    out: Complex,
    out_variances: Real,
) -> None:
    """Move `out` by `weight` towards what the constellation adds to `values`.

    That is the posterior, with a mean variance of `spreads`, over `values`. Unlike the posterior's,
    its mean is not correlated with the noise in `values`.
    """
    for m in range(len(variances)):
        spread = min(spreads[m], 0.95 * variances[m])
        share = spread / variances[m]
        gain = weight / (1 - share)
        for n in range(0, out.shape[1], LANES):
            new = (load(means, (m, n)) - load(values, (m, n)) * share) * gain
            store(out, (m, n), new + load(out, (m, n)) * (1 - weight))
        deviation = weight * math.sqrt(spread / (1 - share))
        deviation += (1 - weight) * math.sqrt(out_variances[m])
        out_variances[m] = deviation * deviation


@kernel
def _unbias(
    prior: Complex,
    prior_variances: Real,
    change: Complex,
    shares: Real,
    values: Complex,
    variances: Real,
) -> float:
    """Fill in what the equaliser adds to the prior. Gives the sum of the unexplained shares."""
    gains, freedom = np.zeros(len(shares)), 0.0
    for m in range(len(shares)):
        gains[m] = 1 / shares[m]
        variances[m] = prior_variances[m] * (gains[m] - 1)
        freedom += 1 - shares[m]
    scale_rows(change, gains, change)
    add(values, prior, 1.0, change)
    return freedom
