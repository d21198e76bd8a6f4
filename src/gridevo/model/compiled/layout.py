"""A scheme and a framing, as kernels need them: from a grid to samples, and on to a stream."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns, transform_rows
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store, times
from gridevo.kernels.planes import blank, copied, plane
from gridevo.model.schemes.base import Scheme
from gridevo.model.waveforms.base import Waveform


class Layout(NamedTuple):
    """See `Framing`, `Waveform` and `Scheme`.

    Samples are what is on the air while each slot is read, in the order of time; or their spectra,
    if not `sampled`. So time 0 is `advance` samples before a slot's start.
    """

    slots: int
    carriers: int
    slot_length: int
    copied_columns: int
    advance: int
    sampled: bool
    drops_tails: bool
    axis: int  # of the scheme's DFT, or 0
    over_slots: FftPlan
    over_carriers: FftPlan
    phases: Complex  # [3 or 0, B]: before that DFT, after it, and on each time's copy of a sample


@lru_cache(maxsize=8)
def layout_of(waveform: Waveform, scheme: Scheme) -> Layout:
    """The layout of a scheme on a waveform."""
    n, m, early = waveform.slots, waveform.carriers, waveform.advance
    phases = np.ones((3 if scheme.phases or early else 0, waveform.slot_length), np.complex64)
    if len(phases):
        before, after = scheme.phases or (1, 1)
        in_prefix = np.where(waveform.places < 0, waveform.phases, 1)
        phases[0, :m], phases[1, :m] = before, np.roll(after * in_prefix, early)
        copies = np.roll(waveform.phases[m - waveform.copied_columns :], early)
        phases[2, m : m + len(copies)] = np.append(copies[:early].conj(), copies[early:])
    sizes = n, m, waveform.slot_length, waveform.copied_columns, early
    kind = waveform.sampled, waveform.drops_tails, scheme.axis or 0
    return Layout(*sizes, *kind, plan_for(n), plan_for(m), phases)


@kernel
def to_samples(layout: Layout, grid: Complex) -> Complex:
    """What the channel acts on. The map is unitary."""
    samples = _rotated(layout, grid, 0, False) if len(layout.phases) else copied(grid)
    _spread(layout, samples, True)
    if len(layout.phases):
        samples = _rotated(layout, samples, 1, False)
    if not layout.sampled:
        transform_columns(layout.over_carriers, samples, False)
    return samples


@kernel
def to_cells(layout: Layout, samples: Complex) -> Complex:
    """The inverse of `to_samples`. It may overwrite `samples`."""
    if not layout.sampled:
        transform_columns(layout.over_carriers, samples, True)
    cells = _rotated(layout, samples, 1, True) if len(layout.phases) else samples
    _spread(layout, cells, False)
    return _rotated(layout, cells, 0, True) if len(layout.phases) else cells


@kernel
def stream_of(layout: Layout, samples: Complex, first: int, count: int) -> Complex:
    """[count, N]: what is on the air at `count` times from `first`, counted in each slot."""
    stream = plane(count, layout.slots)
    for row in range(count):
        column, later, phase = _source(layout, first + row)
        if column >= 0:
            add_rolled(stream, row, samples, column, later, layout.slots)
            if phase != 1:
                _rotate_row(stream, row, stream, row, phase)
    return stream


@kernel
def stream_adjoint(layout: Layout, stream: Complex, first: int) -> Complex:
    """The adjoint of `stream_of`. It may overwrite `stream`."""
    samples = plane(layout.carriers, layout.slots)
    for row in range(len(stream)):
        column, later, phase = _source(layout, first + row)
        if column >= 0:
            if phase != 1:
                _rotate_row(stream, row, stream, row, phase.conjugate())
            add_rolled(samples, column, stream, row, -later, layout.slots)
    return samples


@kernel
def add_rolled(out: Complex, row: int, source: Complex, taken: int, later: int, slots: int) -> None:
    """out[row, n] += source[taken, (n + later) mod slots]."""
    if later == 0:
        for n in range(0, slots, LANES):
            store(out, (row, n), load(out, (row, n)) + load(source, (taken, n)))
        return
    other = later % slots
    for n in range(slots):
        out[row, n] += source[taken, other]
        other = other + 1 if other + 1 < slots else 0


@kernel
def _source(layout: Layout, time: int) -> tuple[int, int, complex]:
    """The row that is sent at `time`, or -1 for padding; from how many slots later; its factor."""
    if 0 <= time < layout.carriers:
        return time, 0, 1 + 0j
    later, place = time // layout.slot_length, time % layout.slot_length
    phase = complex(layout.phases[2, place]) if len(layout.phases) else 1 + 0j
    if place < layout.carriers + layout.advance:
        return place % layout.carriers, later, phase
    return (place - layout.copied_columns if layout.copied_columns else -1), later + 1, phase


@kernel
def _spread(layout: Layout, values: Complex, inverse: bool) -> None:
    if layout.axis == -2:
        transform_rows(layout.over_slots, values, inverse)
    elif layout.axis == -1:
        transform_columns(layout.over_carriers, values, inverse)


@kernel
def _rotated(layout: Layout, values: Complex, step: int, back: bool) -> Complex:
    """Times the phases of one step. The second also brings the rows into the order of time."""
    out, early = blank(values), layout.advance * step
    for row in range(len(values)):
        source, phase = row - early + (len(values) if row < early else 0), layout.phases[step, row]
        if back:
            _rotate_row(out, source, values, row, phase.conjugate())
        else:
            _rotate_row(out, row, values, source, phase)
    return out


@kernel
def _rotate_row(out: Complex, row: int, source: Complex, taken: int, phase: complex) -> None:
    for n in range(0, out.shape[1], LANES):
        store(out, (row, n), times(splat(phase), load(source, (taken, n))))
