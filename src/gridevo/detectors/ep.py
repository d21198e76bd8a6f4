"""Expectation propagation between a linear equaliser and the constellation.

With one variance shared by all cells this is vector approximate message passing (Rangan, Schniter
and Fletcher, 2019). It suits OTFS, whose transform spreads every symbol over the whole channel.
"""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.detectors.equaliser import LEAST_NOISE, Equaliser
from gridevo.detectors.evidence import Evidence, extrinsic, pooled, posterior
from gridevo.model.modulation import Constellation

_DAMPING = 0.8  # the weight of a new message
_SETTLED = 0.02  # the change in the symbols' means, against their variance
_FIRST_NOISE = 0.01  # at least; starting lower makes the first solve slow and overconfident


def propagate_beliefs(
    equaliser: Equaliser,
    mask: Mask,
    constellation: Constellation,
    noise: float | None,
    max_iterations: int,
    prior_llrs: Real | None = None,
) -> Evidence:
    """Iterate until the symbols' means hold still.

    A given `noise` is a floor. What the channel fails to explain above it, such as the error of
    an estimate, is learnt and added.
    """
    floor, cells = noise or LEAST_NOISE, np.full(mask.shape[1], float(len(mask)))
    noise = max(floor, _FIRST_NOISE)
    mean = soft = np.zeros(mask.shape, complex)
    variances = pooled(mask.sum(axis=0, dtype=float), cells, equaliser.whole_columns).clip(1e-9)
    iterations, converged = 0, False
    while iterations < max_iterations and not converged:
        iterations += 1
        step = equaliser.correct(mean, variances, noise)
        explained = equaliser.explained(variances, noise)
        values, extrinsic_variances = (
            mean + step.change / explained,
            variances * (1 / explained - 1),
        )
        before, (soft, sums) = (
            soft,
            posterior(constellation, mask, values, extrinsic_variances, prior_llrs),
        )
        spreads = pooled(sums, cells, equaliser.whole_columns)

        used, learnt = noise, step.misfit / float(1 - explained.mean())
        noise = max(min(learnt, 10 * used), used / 10, floor)
        moved = np.vdot(soft - before, soft - before).real / soft.size
        if spreads[0] < 1e-6 and noise < 1.2 * used:
            # Further iterations would lead here: each symbol with all the others cancelled.
            step, whole = equaliser.cancel(soft), slice(equaliser.whole_columns)
            values[:, whole] = (soft + step.change)[:, whole]
            extrinsic_variances[whole] = noise = max(step.misfit, floor)
            return Evidence(values, extrinsic_variances, soft, noise, iterations, True)
        converged = moved < _SETTLED * spreads[0] + 1e-6 and 0.8 < noise / used < 1.2

        new_mean, new_variances = extrinsic(values, extrinsic_variances, soft, spreads)
        weight = _DAMPING if iterations > 1 else 1.0
        mean = weight * new_mean + (1 - weight) * mean
        variances = (weight * np.sqrt(new_variances) + (1 - weight) * np.sqrt(variances)) ** 2
    return Evidence(values, extrinsic_variances, soft, noise, iterations, converged)
