"""The covariance of the data that a channel spreads into the cells around the pilot.

It is G G^H, where G maps the data cells to those cells.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Mask
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.pilots import around
from gridevo.model.response import delay_factor, doppler_factor
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.window import Window

STEP = 0.125
"""Bins between the nodes of a `LeakageTable`."""

_AT_ONCE = 2**21  # values of a temporary array
_MOST_RECTANGLES = 6
_FARTHEST = 96  # cells beyond the window from which data is counted


def leakage(frame: Frame, window: Window, paths: Paths) -> Complex:
    """[cells, cells], row by row, for data of unit power."""
    channel = waveform_of(frame).channel(paths)
    rows, columns = (each.ravel() for each in np.broadcast_arrays(*window.index))
    batches = len(rows) * frame.data_mask.size * min(len(paths), 16) // _AT_ONCE + 1
    parts = []
    for cells in np.array_split(np.arange(len(rows)), min(batches, len(rows))):
        probes = np.zeros((len(cells), *frame.shape), complex)
        probes[np.arange(len(cells)), rows[cells], columns[cells]] = 1
        sources = to_grid(channel.adjoint(to_slots(probes))) * frame.data_mask
        parts.append(to_grid(channel.apply(to_slots(sources)))[:, rows, columns])
    return np.concatenate(parts).T


class LeakageTable(NamedTuple):
    """One path's leakage: a sum, over the rectangles that the data fills, of Kronecker products.

    Paths add as if their phases were random, which costs an estimator about 0.3 dB.
    """

    doppler: Complex  # [nodes, rectangles, rows x rows]
    delay: Complex  # [nodes, rectangles, columns x width]: each column against those of its block


def leakage_table(frame: Frame, window: Window, width: int) -> LeakageTable:
    """The table over the window's range, for blocks of `width` columns."""
    waveform, (row, column) = waveform_of(frame), frame.pilot
    rows, columns = window.rows, window.columns
    source_rows, source_columns = _rectangles(frame)
    dopplers, delays = (np.arange(low, high + 1.5 * STEP, STEP) for low, high in window.bounds.T)

    near = _nearest(frame.doppler_bins, row + rows)
    offsets, index = _offsets(row + rows, near)
    spread = doppler_factor(waveform, offsets, column + columns.mean()).values(dopplers)
    by_doppler = _products(spread[:, index], source_rows[:, near])

    near = _nearest(frame.delay_bins, column + columns)
    # A symbol's copy in the prefix is sent M samples ahead of it.
    copied = near >= frame.delay_bins - waveform.copied_columns
    copied &= waveform.pulse.span(waveform) == waveform.period
    offsets, index = _offsets(column + columns, np.append(near, near - frame.delay_bins * copied))
    spread = delay_factor(waveform, row, offsets).values(delays)
    by_delay = np.zeros((len(delays), len(source_columns), len(columns), width), complex)
    for first in range(0, len(columns), width):
        own, copies = np.split(index[first : first + width], 2, axis=1)
        block = _products(spread[:, own] + spread[:, copies] * copied, source_columns[:, near])
        by_delay[:, :, first : first + width, : len(own)] = block
    shapes = (
        (len(dopplers), len(source_rows), rows.size**2),
        (*by_delay.shape[:2], columns.size * width),
    )
    return LeakageTable(by_doppler.reshape(shapes[0]), by_delay.reshape(shapes[1]))


def _rectangles(frame: Frame) -> tuple[Mask, Mask]:
    """The rows [rectangles, N] and columns [rectangles, M]. A ragged mask counts as filled up."""
    for mask in (frame.data_mask, ~around(frame.shape, frame.pilot, frame.guard)):
        kinds: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(mask.any(axis=0)):
            kinds.setdefault(mask[:, column].tobytes(), []).append(int(column))
        if len(kinds) <= _MOST_RECTANGLES:
            break
    columns = np.zeros((len(kinds), frame.delay_bins), bool)
    for chosen, members in zip(columns, kinds.values(), strict=True):
        chosen[members] = True
    return mask[:, columns.argmax(axis=1)].T, columns


def _nearest(size: int, cells: Integer) -> Integer:
    return np.unique(np.arange(cells[0] - _FARTHEST, cells[-1] + _FARTHEST + 1) % size)


def _offsets(cells: Integer, sources: Integer) -> tuple[Integer, Integer]:
    """The distinct distances, and which of them parts each cell from each source."""
    offsets, index = np.unique(cells[:, None] - sources, return_inverse=True)
    return offsets, index.reshape(len(cells), len(sources))


def _products(spread: Complex, sources: Mask) -> Complex:
    """[nodes, rectangles, cells, cells], from [nodes, cells, sources] and each one's sources."""
    return (spread[:, None] * sources[:, None]) @ spread.conj().swapaxes(1, 2)[:, None]
