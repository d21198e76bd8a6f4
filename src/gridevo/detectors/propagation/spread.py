"""`ep` for schemes that spread each symbol over many fades.

With one variance for many cells this is vector approximate message passing (Rangan, Schniter and
Fletcher, 2019). Variances are [runs, N]; see `sounding`.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.linear.base import SOLVED
from gridevo.detectors.propagation.equaliser import correct, equaliser_of
from gridevo.detectors.propagation.messages import CERTAIN, DAMPING, SETTLED, SILENT, Limits
from gridevo.detectors.propagation.sounding import (
    Pieces,
    Sounding,
    explained,
    pooled,
    smoother_of,
    sound,
    unpooled,
)
from gridevo.detectors.reliability import fill_tails, prior_spreads
from gridevo.detectors.symbols import Alphabet, denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import add, blank, copied, dot, multiply
from gridevo.model.compiled.channel import CompiledChannel
from gridevo.model.compiled.layout import Layout

_MOST_SHARE = 0.95  # of a value's noise that its posterior variance may count for


@kernel
def propagate_spread(
    pieces: Pieces,
    channel: CompiledChannel,
    received: Complex,
    pilots: Complex,
    alphabet: Alphabet,
    priors: Complex,
    beliefs: tuple[Complex, Complex, Complex, Complex],
    tails: Complex,
    noises: Real,
    runs: Integer,
    limits: Limits,
) -> tuple[int, bool]:
    """Improve `beliefs` and `noises` until the means settle, and fill in `tails`.

    Gives the iterations, and success.
    """
    values, precisions, means, spreads = beliefs
    layout, sounding, (floor, learn, most) = channel.layout, sound(channel, pieces), limits
    if not sounding.power > SILENT:
        return 0, True
    equaliser = equaliser_of(channel, sounding.power, received, pilots)
    noise, floor, cells = (
        noises[0] / sounding.power,
        floor / sounding.power,
        len(runs) * len(noises),
    )
    rows = np.zeros(len(sounding.kept))
    for m in range(len(runs)):
        runs[m] = sounding.runs[m]
        rows[runs[m]] += 1
    denoise(alphabet, values, precisions, priors, means, spreads)
    left, sure = pooled(layout, runs, spreads), pooled(layout, runs, precisions)
    filled = pooled(layout, runs, alphabet.used)
    prior, variances, ratios = blank(values), np.zeros(left.shape), np.zeros(left.shape)
    doubt, iteration, settled = _mean(left, sounding.kept), 0, False
    used = noise
    while iteration < most and not settled:
        # Once all symbols are certain, a whole step leaves each with all the others cancelled.
        iteration, certain, restart = iteration + 1, doubt < CERTAIN, iteration == 0
        weight = 1.0 if certain or restart else DAMPING
        extrinsic(runs, alphabet, filled, (values, sure, means, left), weight, prior, variances)
        for run in range(len(rows)):
            for n in range(layout.slots):
                variances[run, n] = max(variances[run, n], CERTAIN * noise)
                ratios[run, n] = noise / variances[run, n]
                restart |= ratios[run, n] > 1 and sounding.kept[run] == 1
        shares = explained(layout, sounding, variances, noise)
        tolerance = SOLVED * noise * cells * _mean(shares, sounding.kept)
        smoother = smoother_of(layout, sounding, ratios)
        change = correct(equaliser, smoother, prior, unpooled(runs, ratios), tolerance, restart)

        # What the equaliser adds to the prior.
        gains, freedom = np.zeros(left.shape), float((len(received) - len(runs)) * len(noises))
        for run in range(len(rows)):
            for n in range(layout.slots):
                gains[run, n] = 1 / shares[run, n]
                sure[run, n] = 2 / (variances[run, n] * (gains[run, n] - 1))
                freedom += (1 - shares[run, n]) * rows[run]
        multiply(change, unpooled(runs, gains), change)
        add(values, prior, 1.0, change)
        add(precisions, blank(values), 0.5, unpooled(runs, sure))

        moved, used = copied(means), noise
        denoise(alphabet, values, precisions, priors, means, spreads)
        add(moved, moved, -1.0, means)
        left = pooled(layout, runs, spreads)
        doubt = _mean(left, sounding.kept)
        if learn:
            learnt = dot(equaliser.residual, equaliser.residual) / freedom
            noise = max(min(learnt, 10 * used), 0.0 if certain else used / 10, floor)
        still = dot(moved, moved) / cells < SETTLED * doubt + CERTAIN
        settled = still and 0.8 < noise / used < 1.2 and (certain or doubt >= CERTAIN)
    for n in range(len(noises)):
        noises[n] = noise * sounding.power
    linear = _linear_precisions(layout, sounding, prior_spreads(alphabet, priors), used)
    fill_tails(tails, precisions, linear, settled)
    return iteration, settled


@kernel
def _linear_precisions(
    layout: Layout, sounding: Sounding, spreads: Complex, noise: float
) -> Complex:
    """Those of the equaliser alone, for symbols whose prior variances are `spreads`."""
    variances = pooled(layout, sounding.runs, spreads)
    for run in range(len(variances)):
        for n in range(layout.slots):
            variances[run, n] = max(variances[run, n], CERTAIN * noise)
    shares = explained(layout, sounding, variances, noise)
    for run in range(len(variances)):
        for n in range(layout.slots):
            shares[run, n] /= variances[run, n] * (1 - shares[run, n])
    return unpooled(sounding.runs, shares)


@kernel
def extrinsic(
    runs: Integer,
    alphabet: Alphabet,
    filled: Real,
    beliefs: tuple[Complex, Real, Complex, Real],
    weight: float,
    out: Complex,
    variances: Real,
) -> None:
    """Move `out` and its `variances` by `weight` towards what the constellation adds to the values.

    That is the posterior, with a mean variance of `spreads`, over `values`, whose precisions on
    the two axes add up to `sure`. Unlike the posterior's, its mean does not echo their noise: it
    lies beyond it, away from the value. A cell has data on `filled` axes, on average.

    Empty cells lie together, so their errors do not average out, and would grow with each step
    if they were sent back enlarged. So they never are, and the data cells make up the difference.
    """
    values, sure, means, spreads = beliefs
    of_data, of_empty = np.zeros(spreads.shape), np.zeros(spreads.shape)
    for run in range(len(spreads)):
        for n in range(spreads.shape[1]):
            precision, data = sure[run, n] / 2, filled[run, n] / 2
            spread = min(spreads[run, n], _MOST_SHARE / precision)
            share = spread * precision
            beyond = back = share / (1 - share)
            variance = spread / (1 - share)
            if back > 1 and len(alphabet.levels):  # Gaussian symbols are run for their variances
                share = min(share, _MOST_SHARE * data)
                back = min(share / (1 - share), 1.0)
                beyond = (share - (1 - data) * back) / (data - share)
                variance = (share + (data - share) * beyond**2 + (1 - data) * back**2) / precision
            deviation = weight * math.sqrt(variance) + (1 - weight) * math.sqrt(variances[run, n])
            of_data[run, n], of_empty[run, n] = beyond - back, back
            variances[run, n] = deviation * deviation
    more, least = unpooled(runs, of_data), unpooled(runs, of_empty)
    for m in range(len(out)):
        for n in range(0, out.shape[1], LANES):
            mean = load(means, (m, n))
            step = load(least, (m, n)) + load(more, (m, n)) * load(alphabet.used, (m, n))
            new = mean + (mean - load(values, (m, n))) * step
            store(out, (m, n), new * weight + load(out, (m, n)) * (1 - weight))


@kernel
def _mean(values: Real, kept: Real) -> float:
    """Over the runs that are received in full."""
    result, count = 0.0, 0
    for run in range(len(kept)):
        for n in range(values.shape[1] if kept[run] == 1 else 0):
            result, count = result + values[run, n], count + 1
    return result / count
