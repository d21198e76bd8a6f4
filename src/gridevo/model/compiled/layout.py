"""A waveform's framing, as kernels need it: from a grid to samples, and from those to a stream."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.fft import FftPlan, plan_for, transform_columns, transform_rows
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, store
from gridevo.kernels.planes import copied, plane
from gridevo.model.waveforms.base import Waveform


class Layout(NamedTuple):
    """See `Framing` and `Waveform`. Samples are slots, or their spectra if not `sampled`."""

    slots: int
    carriers: int
    slot_length: int
    copied_columns: int
    sampled: bool
    drops_tails: bool
    over_slots: FftPlan
    over_carriers: FftPlan


def layout_of(waveform: Waveform) -> Layout:
    """A waveform's layout."""
    n, m = waveform.slots, waveform.carriers
    sizes = n, m, waveform.slot_length, waveform.copied_columns
    return Layout(*sizes, waveform.sampled, waveform.drops_tails, plan_for(n), plan_for(m))


@kernel
def grid_plane(grid: Complex, scale: float) -> Complex:
    """scale times an ordinary grid [N, M], as a plane."""
    out = plane(grid.shape[1], grid.shape[0])
    for n in range(grid.shape[0]):
        for m in range(grid.shape[1]):
            out[m, n] = np.complex64(grid[n, m] * scale)
    return out


@kernel
def to_samples(layout: Layout, grid: Complex) -> Complex:
    """What the channel acts on. The map is unitary."""
    samples = copied(grid)
    transform_rows(layout.over_slots, samples, True)
    if not layout.sampled:
        transform_columns(layout.over_carriers, samples, False)
    return samples


@kernel
def to_cells(layout: Layout, samples: Complex) -> None:
    """The inverse of `to_samples`, in place."""
    if not layout.sampled:
        transform_columns(layout.over_carriers, samples, True)
    transform_rows(layout.over_slots, samples, False)


@kernel
def stream_of(layout: Layout, samples: Complex, first: int, count: int) -> Complex:
    """[count, N]: what is on the air at `count` times from `first`, counted in each slot."""
    stream = plane(count, layout.slots)
    for row in range(count):
        column, later = _source(layout, first + row)
        if column >= 0:
            add_rolled(stream, row, samples, column, later, layout.slots)
    return stream


@kernel
def stream_adjoint(layout: Layout, stream: Complex, first: int) -> Complex:
    """The adjoint of `stream_of`."""
    samples = plane(layout.carriers, layout.slots)
    for row in range(len(stream)):
        column, later = _source(layout, first + row)
        if column >= 0:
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
def _source(layout: Layout, time: int) -> tuple[int, int]:
    """The column that is sent at `time`, or -1 for padding, and from how many slots later."""
    if 0 <= time < layout.carriers:
        return time, 0
    later, place = time // layout.slot_length, time % layout.slot_length
    if place < layout.carriers:
        return place, later
    return (place - layout.copied_columns if layout.copied_columns else -1), later + 1
