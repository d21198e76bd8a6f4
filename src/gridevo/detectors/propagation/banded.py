"""`ep` for OFDM, with a variance for each cell and a noise for each symbol.

The means come from the whole channel. The band of each symbol's matrix gives their variances, and
preconditions the equaliser so well that one step is mostly enough.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.propagation.band import both, factored, gram_band, inverse_diagonals
from gridevo.detectors.propagation.equaliser import correct, equaliser_of
from gridevo.detectors.propagation.messages import (
    CERTAIN,
    DAMPING,
    SETTLED,
    SILENT,
    SOLVED,
    Heard,
    Limits,
    Planes,
)
from gridevo.detectors.reliability import fill_tails, prior_spreads
from gridevo.detectors.symbols import Alphabet, denoise
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store
from gridevo.kernels.planes import add, as_planes, blank, copied, dot, plane
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of

_MOST_REACH = 12  # subcarriers to each side; the cost grows as its square
_MOST_SHARE = 0.7  # of a cell's noise that its posterior variance may count for
_POOLED_CELLS = 4  # the weight of the other symbols in each one's noise
_SPREAD = 2  # subcarriers beyond the top Doppler, over which a path still spreads


class Subcarriers(NamedTuple):
    """The band that a frame's range needs. See `gram_band`."""

    probe: Complex
    reach: int
    shift: int


def subcarriers_of(frame: Frame) -> Subcarriers:
    waveform, m = waveform_of(frame), frame.delay_bins
    low, high = (each * m / waveform.period for each in (frame.min_doppler, frame.max_doppler))
    shift = round((low + high) / 2)
    top = max(high - shift, shift - low)
    reach = math.ceil(top) + (_SPREAD if top > 0.05 or frame.waveform != "cp" else 0)
    reach = min(max(reach, 1), _MOST_REACH, (m - 1) // 2)
    phases = np.random.default_rng(0).random((m, frame.doppler_bins))
    probe = as_planes(np.exp(2j * np.pi * phases) * frame.data_mask.T)
    return Subcarriers(probe, reach * waveform.sampled, shift * waveform.sampled)


@kernel
def propagate_on_bands(
    subcarriers: Subcarriers,
    heard: Heard,
    alphabet: Alphabet,
    priors: Complex,
    beliefs: Planes,
    tails: Complex,
    noises: Real,
    limits: Limits,
) -> tuple[int, bool]:
    """As `propagate_spread`."""
    (channel, received, pilots), (values, precisions, means, spreads) = heard, beliefs
    (probe, reach, shift), (floor, learn, most) = subcarriers, limits
    gram, cells = gram_band(channel, probe, reach, shift), dot(probe, probe)
    if not dot(gram.reshape(len(gram), -1), gram.reshape(len(gram), -1)) > SILENT * SILENT * cells:
        return 0, True
    equaliser = equaliser_of(channel, 1.0, received, pilots)
    denoise(alphabet, values, precisions, priors, means, spreads)
    prior, variances, doubt = blank(values), blank(values), dot(spreads, alphabet.used) / cells
    levels, unsure, iteration, settled = plane(1, len(noises)), plane(1, len(noises)), 0, False
    while iteration < most and not settled:
        iteration, certain, least = iteration + 1, doubt < CERTAIN, noises[0]
        for n in range(levels.shape[1]):
            levels[0, n] = noises[min(n, len(noises) - 1)] * (1 + 1j)
            least = min(least, levels[0, n].real)
        weight = 1.0 if certain or iteration == 1 else DAMPING
        ratios = _extrinsic(beliefs, levels, weight, prior, variances)
        factor = factored(gram, ratios)
        diagonals, shares = inverse_diagonals(gram, factor)
        tolerance = SOLVED * least * dot(shares[: len(probe)], alphabet.used) / alphabet.axes
        change = correct(equaliser, None, factor, prior, ratios, tolerance, True)
        for c in range(len(values)):
            for n in range(0, len(noises), LANES):
                share = max(load(shares, (c, n)), 1e-18)
                added = load(change, (c, n)) * both(load(probe, (c, n)) * load(probe, (c, n)))
                store(values, (c, n), load(prior, (c, n)) + added / share)
                store(precisions, (c, n), share / (load(diagonals, (c, n)) * load(levels, (0, n))))

        moved = copied(means)
        denoise(alphabet, values, precisions, priors, means, spreads)
        add(moved, moved, -1.0, means)
        doubt = dot(spreads, alphabet.used) / cells
        steady = not learn or _learn(beliefs, alphabet, floor, certain, noises, unsure) < 0.2
        still = dot(moved, moved) / cells < SETTLED * doubt + CERTAIN
        settled = still and steady and (certain or doubt >= CERTAIN)
    linear = _linear_precisions(gram, prior_spreads(alphabet, priors), levels)
    fill_tails(tails, precisions, linear, unsure, settled)
    return iteration, settled


@kernel
def _linear_precisions(gram: Complex, spreads: Complex, noises: Complex) -> Complex:
    """Those of the equaliser alone, for symbols whose prior variances are `spreads`."""
    out = blank(spreads)
    for c in range(len(out)):
        for n in range(0, out.shape[1], LANES):
            noise = load(noises, (0, n))
            store(out, (c, n), noise / max(both(load(spreads, (c, n))), noise * CERTAIN))
    diagonals, shares = inverse_diagonals(gram, factored(gram, out))
    for c in range(len(out)):
        for n in range(0, out.shape[1], LANES):
            store(
                out, (c, n), load(shares, (c, n)) / (load(diagonals, (c, n)) * load(noises, (0, n)))
            )
    return out


@kernel
def _extrinsic(
    beliefs: Planes, noises: Complex, weight: float, out: Complex, variances: Complex
) -> Complex:
    """As `spread.extrinsic`, for each cell. Gives the noise over each variance."""
    (values, precisions, means, spreads), ratios = beliefs, blank(out)
    for c in range(len(out)):
        for n in range(0, out.shape[1], LANES):
            spread, mean = both(load(spreads, (c, n))), load(means, (c, n))
            left = max(splat(1 + 1j) - spread * load(precisions, (c, n)), 1 - _MOST_SHARE)
            new = mean + (mean - load(values, (c, n))) * (splat(1 + 1j) / left - 1)
            store(out, (c, n), new * weight + load(out, (c, n)) * (1 - weight))
            variance = spread / left * weight + load(variances, (c, n)) * (1 - weight)
            store(variances, (c, n), variance)
            noise = load(noises, (0, n))
            store(ratios, (c, n), noise / max(variance, noise * CERTAIN))
    return ratios


@kernel
def _learn(
    beliefs: Planes, alphabet: Alphabet, floor: float, certain: bool, noises: Real, unsure: Complex
) -> float:
    """Scale each symbol's noise until its values lie as far from their means as they should.

    Gives the RMS change of the logarithms. `unsure` gets each one's relative variance.
    """
    (values, precisions, means, spreads), slots = beliefs, len(noises)
    sums = plane(2, slots)
    for c in range(len(values)):
        for n in range(0, slots, LANES):
            error, used = load(values, (c, n)) - load(means, (c, n)), load(alphabet.used, (c, n))
            precision = load(precisions, (c, n)) * used
            store(sums, (0, n), load(sums, (0, n)) + error * precision * error)
            store(sums, (1, n), load(sums, (1, n)) + used * 0.5 - load(spreads, (c, n)) * precision)
    energies, freedoms, typical, weights = np.zeros(slots), np.zeros(slots), 0.0, 1e-30
    for n in range(slots):
        energies[n] = (sums[0, n].real + sums[0, n].imag) * noises[n]
        freedoms[n] = max(sums[1, n].real + sums[1, n].imag, 0.0)
        if freedoms[n]:
            typical += freedoms[n] * math.log(energies[n] / freedoms[n] + floor * CERTAIN)
            weights += freedoms[n]
    typical, change = math.exp(typical / weights), 0.0
    for n in range(slots):
        learnt = (energies[n] + _POOLED_CELLS * typical) / (freedoms[n] + _POOLED_CELLS)
        used = noises[n]
        noises[n] = max(min(learnt, 10 * used), 0.0 if certain else used / 10, floor)
        unsure[0, n] = (noises[n] > floor) * (1 + 1j) / (freedoms[n] + _POOLED_CELLS)
        change += math.log(noises[n] / used) ** 2 / slots
    return math.sqrt(change)
