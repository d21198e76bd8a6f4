"""With one variance for many cells, `ep` is vector approximate message passing.

See Rangan, Schniter and Fletcher, 2019. Pooled values are [runs, N]; see `sounding`.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import CERTAIN, DAMPING, SETTLED, Beliefs, Limits
from gridevo.detectors.linear.base import SOLVED
from gridevo.detectors.reliability import fill_tails
from gridevo.detectors.spread.equaliser import correct, equaliser_of
from gridevo.detectors.spread.sounding import (
    Pieces,
    Sounding,
    explained,
    pooled,
    preconditioner_of,
    sound,
    unpooled,
)
from gridevo.detectors.symbols import Alphabet, denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import add, blank, copied, dot, multiply
from gridevo.model.compiled.channel import CompiledChannel
from gridevo.model.compiled.layout import Layout

_MOST_SHARE = 0.95  # of a value's noise that its posterior variance may count for
_SILENT = 1e-12  # the power, against that of its paths, of no channel at all


@kernel
def propagate_spread(
    pieces: Pieces,
    channel: CompiledChannel,
    received: Complex,
    pilots: Complex,
    alphabet: Alphabet,
    priors: Complex,
    beliefs: Beliefs,
    limits: Limits,
) -> tuple[int, bool]:
    """Improve one frame's `beliefs` until the means settle. Gives the iterations, and success."""
    layout, sounding = channel.layout, sound(channel, pieces)
    if not sounding.power > _SILENT:
        return 0, True
    values, precisions, means, variances = beliefs[:4]
    equaliser = equaliser_of(channel, sounding.power, received, pilots)
    noise, floor = beliefs.noise[0] / sounding.power, limits.floor / sounding.power
    runs, cells = sounding.runs, layout.carriers * layout.slots
    run_rows = np.zeros(len(sounding.kept))
    for m in range(len(runs)):
        beliefs.runs[m] = runs[m]
        run_rows[runs[m]] += 1
    denoise(alphabet, values, precisions, priors, means, variances)
    pooled_variances = pooled(layout, runs, variances)
    pooled_precisions = pooled(layout, runs, precisions)  # of the two axes together
    axes_used = pooled(layout, runs, alphabet.used)
    prior = blank(values)
    prior_variances, ratios = np.zeros(axes_used.shape), np.zeros(axes_used.shape)
    mean_variance, noise_used = _mean(pooled_variances, sounding.kept), noise
    iteration, settled = 0, False
    while iteration < limits.iterations and not settled:
        # Once all symbols are certain, a whole step leaves each with all the others cancelled.
        certain, restart = mean_variance < CERTAIN, iteration == 0
        weight = 1.0 if certain or restart else DAMPING
        iteration += 1
        pools = axes_used, pooled_precisions, pooled_variances
        _extrinsic(alphabet, beliefs, pools, weight, prior, prior_variances)
        for run in range(len(run_rows)):
            for n in range(layout.slots):
                prior_variances[run, n] = max(prior_variances[run, n], CERTAIN * noise)
                ratios[run, n] = noise / prior_variances[run, n]
                restart |= ratios[run, n] > 1 and sounding.kept[run] == 1
        shares = explained(layout, sounding, prior_variances, noise)
        tolerance = SOLVED * noise * cells * _mean(shares, sounding.kept)
        preconditioner = preconditioner_of(layout, sounding, ratios)
        change = correct(
            equaliser, preconditioner, prior, unpooled(runs, ratios), tolerance, restart
        )

        # The unbiased estimates are prior + change / share.
        gains = np.zeros(ratios.shape)
        freedom = float(len(received) * layout.slots - cells)
        for run in range(len(run_rows)):
            for n in range(layout.slots):
                gains[run, n] = 1 / shares[run, n]
                pooled_precisions[run, n] = 2 / (prior_variances[run, n] * (gains[run, n] - 1))
                freedom += (1 - shares[run, n]) * run_rows[run]
        multiply(change, unpooled(runs, gains), change)
        add(values, prior, 1.0, change)
        add(precisions, blank(values), 0.5, unpooled(runs, pooled_precisions))

        moved, noise_used = copied(means), noise
        denoise(alphabet, values, precisions, priors, means, variances)
        add(moved, moved, -1.0, means)
        pooled_variances = pooled(layout, runs, variances)
        mean_variance = _mean(pooled_variances, sounding.kept)
        if limits.learn:
            learnt = dot(equaliser.residual, equaliser.residual) / freedom
            noise = max(min(learnt, 10 * noise), 0.0 if certain else noise / 10, floor)
        still = dot(moved, moved) / cells < SETTLED * mean_variance + CERTAIN
        settled = still and 0.8 < noise / noise_used < 1.2 and (certain or mean_variance >= CERTAIN)
    for n in range(layout.slots):
        beliefs.noise[n] = noise * sounding.power
    linear = _linear_precisions(layout, sounding, alphabet, priors, noise_used)
    fill_tails(beliefs.tails, precisions, linear, settled)
    return iteration, settled


@kernel
def _linear_precisions(
    layout: Layout, sounding: Sounding, alphabet: Alphabet, priors: Complex, noise: float
) -> Complex:
    """Those of the equaliser alone, when nothing has been detected yet."""
    nothing, prior_variances = blank(alphabet.used), blank(alphabet.used)
    denoise(alphabet, nothing, nothing, priors, blank(nothing), prior_variances)
    variances = pooled(layout, sounding.runs, prior_variances)
    for run in range(len(variances)):
        for n in range(layout.slots):
            variances[run, n] = max(variances[run, n], CERTAIN * noise)
    shares = explained(layout, sounding, variances, noise)
    for run in range(len(variances)):
        for n in range(layout.slots):
            shares[run, n] /= variances[run, n] * (1 - shares[run, n])
    return unpooled(sounding.runs, shares)


@kernel
def _extrinsic(
    alphabet: Alphabet,
    beliefs: Beliefs,
    pools: tuple[Real, Real, Real],
    weight: float,
    prior: Complex,
    prior_variances: Real,
) -> None:
    """Move the `prior` by `weight` towards the posterior over the equaliser's message.

    Unlike the posterior's, that mean does not echo the noise. It is mean + step (mean - value),
    with step = share / (1 - share), where the share is the posterior variance times the precision.

    Empty cells lie together, so their errors do not average out, and would grow with each step
    if they were sent back enlarged. So they never are, and the data cells make up the difference.
    """
    axes_used, precisions, variances = pools
    data_steps, empty_steps = np.zeros(variances.shape), np.zeros(variances.shape)
    for run in range(len(variances)):
        for n in range(variances.shape[1]):
            precision, data = precisions[run, n] / 2, axes_used[run, n] / 2
            posterior = min(variances[run, n], _MOST_SHARE / precision)
            share = posterior * precision
            step = empty_step = share / (1 - share)
            variance = posterior / (1 - share)
            if step > 1 and len(alphabet.levels):  # Gaussian symbols are run for their variances
                share = min(share, _MOST_SHARE * data)
                empty_step = min(share / (1 - share), 1.0)
                step = (share - (1 - data) * empty_step) / (data - share)
                variance = share + (data - share) * step**2 + (1 - data) * empty_step**2
                variance /= precision
            before = math.sqrt(prior_variances[run, n])
            prior_variances[run, n] = (weight * math.sqrt(variance) + (1 - weight) * before) ** 2
            data_steps[run, n], empty_steps[run, n] = step - empty_step, empty_step
    more, least = unpooled(beliefs.runs, data_steps), unpooled(beliefs.runs, empty_steps)
    for m in range(len(prior)):
        for n in range(0, prior.shape[1], LANES):
            mean = load(beliefs.means, (m, n))
            steps = load(least, (m, n)) + load(more, (m, n)) * load(alphabet.used, (m, n))
            new = mean + (mean - load(beliefs.values, (m, n))) * steps
            store(prior, (m, n), new * weight + load(prior, (m, n)) * (1 - weight))


@kernel
def _mean(values: Real, kept: Real) -> float:
    """Over the runs that are received in full."""
    total, count = 0.0, 0
    for run in range(len(kept)):
        if kept[run] == 1:
            count += values.shape[1]
            for n in range(values.shape[1]):
                total += values[run, n]
    return total / count
