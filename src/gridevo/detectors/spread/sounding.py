"""What a channel's response to impulses says of its singular values, and who shares a variance.

The singular values are taken to be the time-frequency response, sampled once in each piece of a
slot. Rows of cells that meet the same ones form a run, and share their variances: in each slot, or
under OTFS across all slots. A row that the receiver partly drops is a run of its own.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store
from gridevo.kernels.planes import blank, multiply, plane, scale_by
from gridevo.model.compiled.channel import CompiledChannel, apply
from gridevo.model.compiled.layout import Layout, add_rolled
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

ICI = 0.03
"""Of the channel's power: what a slot's own spectrum does not describe."""

_WHOLE = 0.9  # of its energy, above which a row counts as received in full
_CYCLES_A_PIECE = 0.06  # of the Dopplers' span, over which a channel hardly changes
_ECHOES_A_PIECE = 4  # at least, or its ends would be most of it


class Pieces(NamedTuple):
    """Equal parts of a slot, which may overlap by a sample."""

    number: int
    plan: FftPlan
    impulse: int  # where in each it is sounded, which leaves room for the echoes


class Sounding(NamedTuple):
    """One channel's singular values, and its runs."""

    pieces: Pieces
    spectrum: Complex  # [pieces x tones, N]: all antennas' power, of mean 1, in both parts
    power: float
    runs: Integer  # [M]: each row's
    kept: Real  # [runs]: the share of its energy that is received; 1 if nearly all


class Preconditioner(NamedTuple):
    """Scales on the samples, gains on their tones, and the scales again."""

    pieces: Pieces
    scales: Complex
    gains: Complex


@lru_cache(maxsize=8)
def pieces_of(frame: Frame) -> Pieces:
    """OTFS has at most half a cycle in a slot, and averages over many. So it needs one piece."""
    m, echo = frame.delay_bins, math.ceil(frame.max_delay)
    cycles = (frame.max_doppler - frame.min_doppler) * m / waveform_of(frame).period
    number = min(int(cycles / _CYCLES_A_PIECE), m // (_ECHOES_A_PIECE * (echo + 2)))
    number = 1 if scheme_of(frame).axis == -2 else max(number, 1)
    size = -(-m // number)
    return Pieces(number, plan_for(size), (size - echo - 1) // 2)


@kernel
def sound(channel: CompiledChannel, pieces: Pieces) -> Sounding:
    """Send an impulse in each piece."""
    layout, size, power = channel.layout, pieces.plan.size, 0.0
    impulses, profile, slots = plane(layout.carriers, layout.slots), np.zeros(size), layout.slots
    for i in range(pieces.number if layout.sampled else size):
        m = _start(layout, pieces, i) + pieces.impulse if layout.sampled else i
        for n in range(slots):
            impulses[m, n] = math.sqrt(size) if layout.sampled else 1.0
    responses, spectrum = apply(channel, impulses), plane(pieces.number * size, slots)
    for first in range(0, len(responses), layout.carriers):
        response = responses[first : first + layout.carriers]
        for m in range(size):
            for n in range(slots):
                profile[m] += _power(response[layout.carriers - size + m, n])
        tones = _to_tones(layout, pieces, response)
        for tone in range(len(tones)):
            for n in range(slots):
                spectrum[tone, n] += _power(tones[tone, n]) * (1 + 1j)
                power += _power(tones[tone, n]) / (len(tones) * slots)
    scale_by(spectrum, 1 / power)
    runs, kept = _runs(layout, pieces, profile)
    return Sounding(pieces, spectrum, power, runs, kept)


@kernel
def _to_tones(layout: Layout, pieces: Pieces, samples: Complex) -> Complex:
    """The DFT of each piece, one under the other. It may overwrite `samples`."""
    size = pieces.plan.size
    if not layout.sampled:
        return samples
    if pieces.number == 1:
        transform_columns(pieces.plan, samples, False)
        return samples
    tones = plane(pieces.number * size, layout.slots)
    for i in range(pieces.number):
        for m in range(size):
            add_rolled(tones, i * size + m, samples, _start(layout, pieces, i) + m, 0, layout.slots)
        transform_columns(pieces.plan, tones[i * size : (i + 1) * size], False)
    return tones


@kernel
def preconditioner_of(layout: Layout, sounding: Sounding, ratios: Real) -> Preconditioner:
    """Roughly (H^H H + ratios)^-1, for `ratios` [runs, N]; under ideal pulses, exactly."""
    pieces, kept, whole = sounding.pieces, sounding.kept, 1
    runs, scales = np.zeros(len(sounding.spectrum), np.int64), np.zeros(ratios.shape)
    while whole < len(kept) and kept[whole] == 1:
        whole += 1
    for tone in range(len(runs)):
        runs[tone] = min(tone // pieces.plan.size, whole - 1)
    for run in range(len(ratios)):
        for n in range(layout.slots):
            scales[run, n] = math.sqrt((1 + ratios[min(run, whole - 1), n]) / (1 + ratios[run, n]))
    gains, floor = unpooled(runs, ratios), ICI if layout.sampled else 1e-30
    for tone in range(len(gains)):
        for n in range(0, layout.slots, LANES):
            power = load(sounding.spectrum, (tone, n)) + load(gains, (tone, n)) + floor
            store(gains, (tone, n), splat(1 + 1j) / power)
    return Preconditioner(pieces, unpooled(sounding.runs, scales), gains)


@kernel
def preconditioned(layout: Layout, preconditioner: Preconditioner, samples: Complex) -> Complex:
    """The preconditioner's product with `samples`."""
    (pieces, scales, gains), out = preconditioner, blank(samples)
    multiply(out, scales, samples)
    tones, size = _to_tones(layout, pieces, out), pieces.plan.size
    multiply(tones, gains, tones)
    if pieces.number == 1:
        out = tones
        if layout.sampled:
            transform_columns(pieces.plan, out, True)
    else:
        out = blank(samples)
        for i in range(pieces.number):
            transform_columns(pieces.plan, tones[i * size : (i + 1) * size], True)
            for m in range(size):
                add_rolled(out, _start(layout, pieces, i) + m, tones, i * size + m, 0, layout.slots)
    multiply(out, scales, out)
    return out


@kernel
def explained(layout: Layout, sounding: Sounding, variances: Real, noise: float) -> Real:
    """[runs, N]: the share of their prior `variances` that the received grid removes."""
    spectrum, size = sounding.spectrum, sounding.pieces.plan.size
    shares, sums = np.zeros(variances.shape), plane(1, layout.slots)
    for run in range(len(shares)):
        first = min(run, sounding.pieces.number - 1) * size if layout.axis == 0 else 0
        for n in range(layout.slots):
            sums[0, n] = variances[run, n] / noise * sounding.kept[run] * (1 + 1j)
        # The real parts add up what is removed, and the imaginary parts what is left.
        for n in range(0, layout.slots, LANES):
            strength, both = load(sums, (0, n)), splat(0j)
            for tone in range(first, first + size if layout.axis == 0 else len(spectrum)):
                snr = load(spectrum, (tone, n)) * strength
                both += (snr * splat(1 + 0j) + splat(1j)) / (snr + 1)
            store(sums, (0, n), both)
        every = 0j
        for n in range(layout.slots):
            every += sums[0, n]
        for n in range(layout.slots):
            own = every if layout.axis == -2 else complex(sums[0, n])
            shares[run, n] = min(max(own.real / (own.real + own.imag), 1e-12), 1 - 1e-12)
    return shares


@kernel
def pooled(layout: Layout, runs: Integer, values: Complex) -> Real:
    """[runs, N]: the mean, over the cells that share a variance, of a plane's two parts' sum."""
    sums, rows = plane(runs[-1] + 1, layout.slots), np.zeros(runs[-1] + 1)
    for m in range(len(runs)):
        add_rolled(sums, runs[m], values, m, 0, layout.slots)
        rows[runs[m]] += 1
    means = np.zeros((len(rows), layout.slots))
    for run in range(len(rows)):
        every = 0j
        for n in range(layout.slots):
            every += sums[run, n]
        for n in range(layout.slots):
            own = every * (1 / layout.slots) if layout.axis == -2 else complex(sums[run, n])
            means[run, n] = (own.real + own.imag) / rows[run]
    return means


@kernel
def unpooled(runs: Integer, values: Real) -> Complex:
    """The plane that has each row's `values` [runs, N] in both parts."""
    few, cells = plane(len(values), values.shape[1]), plane(len(runs), values.shape[1])
    for run in range(len(values)):
        for n in range(values.shape[1]):
            few[run, n] = complex(values[run, n], values[run, n])
    for m in range(len(runs)):
        for n in range(0, values.shape[1], LANES):
            store(cells, (m, n), load(few, (runs[m], n)))
    return cells


@kernel
def _runs(layout: Layout, pieces: Pieces, profile: Real) -> tuple[Integer, Real]:
    """From the `profile` of the last piece's echo. Only a single carrier has a run a piece."""
    rows, lost, arrived, power = layout.carriers, 0, 0.0, 0.0
    runs, kept, tail = np.zeros(rows, np.int64), np.ones(rows), np.zeros(len(profile))
    if layout.drops_tails and layout.axis != -1:
        for m in range(len(profile)):
            power += profile[m]
    for m in range(len(profile)):
        arrived += profile[m]
        if m >= pieces.impulse and arrived < _WHOLE * power and lost < rows - 1:
            tail[lost], lost = arrived / power, lost + 1
    for m in range(rows):
        if m < rows - lost:
            runs[m] = m * pieces.number // rows if layout.axis == 0 else 0
        else:
            runs[m] = runs[m - 1] + 1
            kept[runs[m]] = tail[rows - 1 - m]
    return runs, kept[: runs[-1] + 1]


@kernel
def _start(layout: Layout, pieces: Pieces, index: int) -> int:
    return index * (layout.carriers - pieces.plan.size) // max(pieces.number - 1, 1)


@kernel
def _power(value: complex) -> float:
    return float(value.real) * value.real + float(value.imag) * value.imag
