"""The channel of any pulse, as a few fixed filters by FFT, each followed by a gain that varies.

This is `DelayLine` for kernels. A stream's spectrum is a plane [B, N], with tone a + N b at [b, a].
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns, transform_rows
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, store, times
from gridevo.kernels.planes import as_planes, blank, plane
from gridevo.model.compiled.layout import Layout, add_rolled, stream_adjoint, stream_of
from gridevo.model.compiled.phasors import Axis, axis_of
from gridevo.model.compiled.raised_cosine import tap_weights
from gridevo.model.compiled.tap_filter import TapShape
from gridevo.model.filters import SlotFilters
from gridevo.model.slots import phasors
from gridevo.model.waveforms.base import Waveform

_SHIFTS = np.arange(-2, 2)


class Span(NamedTuple):
    """What the filters are circular over: each slot, or the whole stream."""

    over_rows: FftPlan
    twiddles: Complex  # [B, 1, N] between the stream's two DFTs; empty for slots
    jumps: bool  # whether a sample that is earlier than the delay comes from the slot before


def span_of(waveform: Waveform) -> Span:
    """That of a waveform's pulse."""
    if waveform.pulse.bank is SlotFilters:
        return Span(plan_for(waveform.carriers), as_planes(np.zeros((0, 1, 0))), waveform.spills)
    rows, columns = np.arange(waveform.slot_length), np.arange(waveform.slots)
    twiddles = as_planes(phasors(rows, columns, -waveform.period)[:, None])
    return Span(plan_for(len(rows)), twiddles, False)


def frequency_axis(waveform: Waveform) -> Axis:
    """The axis on which minus a delay makes its filter's spectrum, unless the pulse is cut off."""
    pulse, frequencies = waveform.pulse, waveform.frequencies
    count = len(frequencies)
    if getattr(pulse, "taps", None):
        return axis_of(2 * pulse.bandwidth, 0.0, [(-pulse.bandwidth, np.ones((2, 1)))])
    # The spectra at four delays give the four aliases that a pulse may have.
    windows, places = np.zeros((len(_SHIFTS), count)), np.arange(count) / count
    for delay in np.arange(len(_SHIFTS))[:, None] / len(_SHIFTS):
        spectrum = (pulse.spectra(delay, frequencies) * phasors(delay, places, 1))[0]
        for window, turn in zip(windows, phasors(delay, _SHIFTS, 1)[0], strict=True):
            window += (spectrum * turn).real / len(_SHIFTS)
    windows[np.abs(windows) < 1e-9] = 0
    rows = waveform.carriers if pulse.bank is SlotFilters else waveform.slot_length
    shape, column_step = (rows, waveform.slots), 0.0 if pulse.bank is SlotFilters else 1 / count
    planes = (np.broadcast_to(window.reshape(rows, -1), shape) for window in windows)
    return axis_of(
        1 / rows,
        column_step,
        [(float(i), w) for i, w in zip(_SHIFTS, planes, strict=True) if w.any()],
    )


@kernel
def cut_spectra(layout: Layout, span: Span, shape: TapShape, delays: Real) -> Complex:
    """[B, filters, N]: the spectra of a pulse that is cut off."""
    rows, period = layout.slot_length, layout.slot_length * layout.slots
    weights = tap_weights(shape.rolloff, delays, shape.first, shape.last)
    spectra = np.empty((rows, len(delays), span.twiddles.shape[2]), np.complex64)
    for k in range(len(delays)):
        impulse = plane(rows, layout.slots)
        for t in range(len(weights)):
            time = (shape.last - t) % period
            impulse[time % rows, time // rows] += weights[t, k] * math.sqrt(period)
        _transform(layout, span, impulse, False)
        for m in range(rows):
            for n in range(0, layout.slots, LANES):
                store(spectra, (m, k, n), load(impulse, (m, n)))
    return spectra


@kernel
def filter_bank(
    layout: Layout, span: Span, gains: Complex, spectra: Complex, delays: Real, samples: Complex
) -> Complex:
    """H x, for `gains` [A, M, filters, N] and the `spectra` [rows, filters, N] of `delays`."""
    spectrum, rows = stream_of(layout, samples, 0, len(spectra)), layout.carriers
    out = plane(len(gains) * rows, layout.slots)
    _transform(layout, span, spectrum, False)
    output = blank(spectrum)
    for t in range(len(delays)):
        _weigh(output, spectra, t, spectrum, False, False)
        _transform(layout, span, output, True)
        delayed = _spilt(layout, output, delays[t], -1) if span.jumps else output
        for a in range(len(gains)):
            _weigh(out[a * rows :], gains[a], t, delayed, False, True)
    return out


@kernel
def match_bank(
    layout: Layout, span: Span, gains: Complex, spectra: Complex, delays: Real, samples: Complex
) -> Complex:
    """H^H x."""
    spectrum = plane(len(spectra), layout.slots)
    for t in range(len(delays)):
        output = blank(spectrum)
        for a in range(len(gains)):
            _weigh(output, gains[a], t, samples[a * layout.carriers :], True, True)
        if span.jumps:
            output = _spilt(layout, output, delays[t], 1)
        _transform(layout, span, output, False)
        _weigh(spectrum, spectra, t, output, True, True)
    _transform(layout, span, spectrum, True)
    return stream_adjoint(layout, spectrum, 0)


@kernel
def _transform(layout: Layout, span: Span, values: Complex, inverse: bool) -> None:
    """The unitary DFT over the span, in place."""
    if len(span.twiddles) and not inverse:
        transform_rows(layout.over_slots, values, inverse)
        _weigh(values, span.twiddles, 0, values, inverse, False)
    transform_columns(span.over_rows, values, inverse)
    if len(span.twiddles) and inverse:
        _weigh(values, span.twiddles, 0, values, inverse, False)
        transform_rows(layout.over_slots, values, inverse)


@kernel
def _weigh(
    out: Complex, weights: Complex, t: int, values: Complex, conjugate: bool, keep: bool
) -> None:
    """out = keep out + weights[:, t] values, over the rows of `weights`."""
    for m in range(len(weights)):
        for n in range(0, out.shape[1], LANES):
            weight, value = load(weights, (m, t, n)), load(values, (m, n))
            term = conjugate_times(weight, value) if conjugate else times(weight, value)
            store(out, (m, n), term + load(out, (m, n)) if keep else term)


@kernel
def _spilt(layout: Layout, values: Complex, delay: float, sign: int) -> Complex:
    """Each row from as many slots back as `Pulse.slots_back` says, or for a `sign` of 1 ahead."""
    out = blank(values)
    for m in range(len(values)):
        add_rolled(out, m, values, m, sign * math.ceil((delay - m) / len(values)), layout.slots)
    return out
