"""The channel of any pulse, as a few fixed filters by FFT, each followed by a gain that varies.

This is `DelayLine` for kernels. A stream's spectrum is a plane [B, N], with tone a + N b at [b, a].
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns, transform_rows
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, store, times
from gridevo.kernels.planes import as_planes, blank, plane
from gridevo.model.compiled.layout import Layout, add_rolled, stream_adjoint, stream_of
from gridevo.model.filters import SlotFilters
from gridevo.model.slots import phasors
from gridevo.model.waveforms.base import Waveform


class Bank(NamedTuple):
    """Filters that are circular over each slot, or over the whole stream."""

    spectra: Complex  # [M or B, filters, N]
    delays: Real
    over_rows: FftPlan
    twiddles: Complex  # [B, 1, N] between the stream's two DFTs; empty for slots
    jumps: bool  # whether a sample that is earlier than the delay comes from the slot before


def bank_of(waveform: Waveform, delays: Real) -> Bank:
    """A filter of the waveform's pulse for each delay."""
    plan, twiddles = _transforms(waveform)
    spectra = waveform.pulse.spectra(delays, waveform.frequencies)
    spectra = spectra.reshape(len(delays), plan.size, -1).swapaxes(0, 1)
    spectra = np.broadcast_to(spectra, (plan.size, len(delays), waveform.slots))
    return Bank(as_planes(spectra), delays, plan, twiddles, waveform.jumps)


@lru_cache(maxsize=8)
def _transforms(waveform: Waveform) -> tuple[FftPlan, Complex]:
    if waveform.pulse.bank is SlotFilters:
        return plan_for(waveform.carriers), as_planes(np.zeros((0, 1, 0)))
    rows, columns = np.arange(waveform.slot_length), np.arange(waveform.slots)
    return plan_for(len(rows)), as_planes(phasors(rows, columns, -waveform.period)[:, None])


@kernel
def filter_bank(layout: Layout, bank: Bank, gains: Complex, samples: Complex) -> Complex:
    """H x, for `gains` [A, M, filters, N]."""
    spectrum, rows = stream_of(layout, samples, 0, len(bank.spectra)), layout.carriers
    out = plane(len(gains) * rows, layout.slots)
    _transform(layout, bank, spectrum, False)
    output = blank(spectrum)
    for t in range(len(bank.delays)):
        _weigh(output, bank.spectra, t, spectrum, False, False)
        _transform(layout, bank, output, True)
        delayed = _spilt(layout, output, bank.delays[t], -1) if bank.jumps else output
        for a in range(len(gains)):
            _weigh(out[a * rows :], gains[a], t, delayed, False, True)
    return out


@kernel
def match_bank(layout: Layout, bank: Bank, gains: Complex, samples: Complex) -> Complex:
    """H^H x."""
    spectrum = plane(len(bank.spectra), layout.slots)
    for t in range(len(bank.delays)):
        output = blank(spectrum)
        for a in range(len(gains)):
            _weigh(output, gains[a], t, samples[a * layout.carriers :], True, True)
        if bank.jumps:
            output = _spilt(layout, output, bank.delays[t], 1)
        _transform(layout, bank, output, False)
        _weigh(spectrum, bank.spectra, t, output, True, True)
    _transform(layout, bank, spectrum, True)
    return stream_adjoint(layout, spectrum, 0)


@kernel
def _transform(layout: Layout, bank: Bank, values: Complex, inverse: bool) -> None:
    """The unitary DFT over the filters' span, in place."""
    if len(bank.twiddles) and not inverse:
        transform_rows(layout.over_slots, values, inverse)
        _weigh(values, bank.twiddles, 0, values, inverse, False)
    transform_columns(bank.over_rows, values, inverse)
    if len(bank.twiddles) and inverse:
        _weigh(values, bank.twiddles, 0, values, inverse, False)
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
