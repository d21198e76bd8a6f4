"""From paths to the cheapest form of their channel that is exact enough, and its products."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import add, plane
from gridevo.model.compiled.decomposition import decomposed
from gridevo.model.compiled.filter_bank import (
    Span,
    cut_spectra,
    filter_bank,
    frequency_axis,
    match_bank,
    span_of,
)
from gridevo.model.compiled.layout import Layout, layout_of, to_cells, to_samples
from gridevo.model.compiled.phasors import Axis, axis_of, phasor, phasor_sums
from gridevo.model.compiled.raised_cosine import tap_weights
from gridevo.model.compiled.tap_filter import (
    TapShape,
    filter_taps,
    match_taps,
    tap_range,
    tap_shape,
)
from gridevo.model.compiled.whitening import WHITE, Whitening, whitened
from gridevo.model.schemes.base import Scheme
from gridevo.model.waveforms.base import Waveform

_TAPS_A_FILTER = 25  # that take as long as one filter by FFT
_MOST_TAP_VALUES = 2**24  # past this, taps must also take no more memory than filters


class CompiledWaveform(NamedTuple):
    """All that kernels need to know of a waveform and its pulse."""

    layout: Layout
    span: Span
    shape: TapShape
    times: Axis
    frequencies: Axis
    whitening: Whitening = WHITE


class CompiledChannel(NamedTuple):
    """A tap filter, or a filter bank if it has `delays`. Ideal pulses have one tap on each tone.

    What it gives is a plane [A M, N], with one antenna under the other.
    """

    layout: Layout
    span: Span
    gains: Complex  # [A, M, taps or filters, N]
    last: int  # the delay of tap 0
    spectra: Complex
    delays: Real
    whitening: Whitening


@lru_cache(maxsize=8)
def compiled_waveform(waveform: Waveform, scheme: Scheme) -> CompiledWaveform:
    """A scheme on a waveform, as kernels take it."""
    times, early = waveform.times, waveform.advance / waveform.period
    windows = [
        (i - early, np.broadcast_to(w, times.shape).T) for i, w in waveform.time_windows(times)
    ]
    return CompiledWaveform(
        layout_of(waveform, scheme),
        span_of(waveform),
        tap_shape(waveform.pulse),
        axis_of(1 / waveform.period, 1 / waveform.slots, windows),
        frequency_axis(waveform),
    )


@kernel
def channel_of(
    waveform: CompiledWaveform, gains: Complex, dopplers: Real, delays: Real, error: float
) -> CompiledChannel:
    """The channel of at least one path, but for a part whose power is about `error`.

    `gains` is [paths, A]. The error is that of an antenna.
    """
    layout, times, (paths, antennas) = waveform.layout, waveform.times, gains.shape
    powers = np.zeros(paths)
    for p in range(paths):
        for a in range(antennas):
            powers[p] += (gains[p, a] * gains[p, a].conjugate()).real / antennas
    by_delay, last, filters = _delay_factor(waveform, powers, delays, error / 2)
    nodes, by_doppler = decomposed(dopplers, powers, times.centre, times.width, error / 2, False)
    columns, weighted = plane(1, layout.slots).shape[1], np.zeros(by_doppler.shape, np.complex128)
    taps = len(by_delay) if layout.sampled else 1
    varying = np.zeros((antennas, layout.carriers, taps, columns), np.complex64)
    for a in range(antennas):
        for p in range(paths):
            twist = phasor(-dopplers[p] * delays[p] / (layout.slots * layout.slot_length))
            for k in range(len(nodes)):
                weighted[k, p] = by_doppler[k, p] * gains[p, a] * twist
        own = phasor_sums(times, nodes, _products(by_delay, weighted)).reshape(-1, columns)
        add(varying[a].reshape(-1, columns), own, 0.0, own)
    return CompiledChannel(
        layout,
        waveform.span,
        varying,
        last,
        _spectra(waveform, filters),
        filters,
        waveform.whitening,
    )


@kernel
def apply(channel: CompiledChannel, samples: Complex) -> Complex:
    """H x."""
    layout, span, gains, last, spectra, delays, whitening = channel
    if len(delays):
        return whitened(
            layout, whitening, filter_bank(layout, span, gains, spectra, delays, samples)
        )
    return whitened(layout, whitening, filter_taps(layout, gains, last, samples))


@kernel
def adjoint(channel: CompiledChannel, samples: Complex) -> Complex:
    """H^H x."""
    layout, span, gains, last, spectra, delays, whitening = channel
    samples = whitened(layout, whitening, samples)
    if len(delays):
        return match_bank(layout, span, gains, spectra, delays, samples)
    return match_taps(layout, gains, last, samples)


@kernel
def through(channel: CompiledChannel, grid: Complex) -> Complex:
    """The grids that arrive."""
    received, rows = apply(channel, to_samples(channel.layout, grid)), len(grid)
    for first in range(0, len(received), rows):
        cells = to_cells(channel.layout, received[first : first + rows])
        add(received[first : first + rows], cells, 0.0, cells)
    return received


@kernel
def _delay_factor(
    waveform: CompiledWaveform, powers: Real, delays: Real, error: float
) -> tuple[Complex, int, Real]:
    """Each path's share [rows, paths] in each tone, tap or filter; `last`; the filters' delays."""
    layout, band, power = waveform.layout, waveform.frequencies, 0.0
    if not layout.sampled:
        return _tones(layout.carriers, delays, band.centre < 0.125), 0, np.zeros(0)
    for p in range(len(powers)):
        power += powers[p]
    first, last = tap_range(waveform.shape, delays, error / power)
    taps = last - first + 1
    small = taps * layout.slots * layout.carriers <= _MOST_TAP_VALUES
    if not (small and taps <= 2 * _TAPS_A_FILTER):
        filters, shares = decomposed(
            delays, powers, -band.centre, band.width, error, waveform.span.jumps
        )
        if not taps <= (len(filters) + 1) * (_TAPS_A_FILTER if small else 2):
            return shares, 0, filters
    return (
        tap_weights(waveform.shape.rolloff, delays, int(first), int(last)),
        int(last),
        np.zeros(0),
    )


@kernel
def _tones(carriers: int, delays: Real, centred: bool) -> Complex:
    tones, lowest = np.zeros((carriers, len(delays)), np.complex128), -(carriers // 2) * centred
    for p in range(len(delays)):
        value, step = phasor(-delays[p] * lowest / carriers), phasor(-delays[p] / carriers)
        for m in range(lowest, lowest + carriers):
            tones[m, p], value = value, value * step
    return tones


@kernel
def _products(left: Complex, right: Complex) -> Complex:
    """left @ right.T, in single precision."""
    out = np.zeros((len(left), len(right)), np.complex64)
    for i in range(len(left)):
        for j in range(len(right)):
            result = 0j
            for p in range(left.shape[1]):
                result += left[i, p] * right[j, p]
            out[i, j] = result
    return out


@kernel
def _spectra(waveform: CompiledWaveform, delays: Real) -> Complex:
    count = len(delays)
    if waveform.shape.cut or not count:
        return cut_spectra(waveform.layout, waveform.span, waveform.shape, delays)
    advances, own = np.zeros(count), np.zeros((count, count), np.complex64)
    for k in range(count):
        advances[k], own[k, k] = -delays[k], 1
    return phasor_sums(waveform.frequencies, advances, own)
