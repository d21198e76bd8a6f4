"""The covariance of the data that a given channel spreads into the cells around the pilot.

It is `theory.leakage`, in the engine's blocks and fast enough to follow each fit. A source column
that is full of data is white from slot to slot, so its share is a sum over time. The cells of the
other columns are counted one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.atoms import AtomTable, delay_at, doppler_at, tabulate
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import ADD, CONJUGATE, UPPER, energy, matrix, multiply
from gridevo.model.factor import Factor
from gridevo.model.frame import Frame
from gridevo.model.response import Response, delay_factor
from gridevo.model.slots import phasors
from gridevo.model.window import Window

_FARTHEST = 96  # bins beyond the window: a sinc's tail has a thousandth of its energy left
_AT_ONCE = 256  # source cells


class Sources(NamedTuple):
    """The data around a window. Source column s reaches column b by lag b - s + `columns` - 1."""

    table: AtomTable  # a path's gain in each slot, and at each lag
    twist: Real  # [window's columns]
    height: int
    columns: int
    full: Integer  # the columns that are full of data
    partial: Integer  # the others that have some
    cells: Integer  # [cells, 2]: which of `partial`, and which distance reaches the first row
    to_distances: Complex  # [slots, distances]: from gains in time to Doppler rows
    to_lags: Complex  # [slots, 2 height - 1]: from a power in time to its covariance between rows


def sources_of(frame: Frame, window: Window) -> Sources:
    """For the single pilot's `window`."""
    (n, m), waveform, rows, columns = frame.shape, window.waveform, window.rows, window.columns
    near_rows, near_columns = (
        np.arange(count := min(len(own) + 2 * _FARTHEST, size))
        + (own[0] + own[-1] - count + 1) // 2
        for own, size in ((rows, n), (columns, m))
    )
    mask = frame.data_mask[:, (frame.pilot[1] + near_columns) % m]
    full, partial = np.flatnonzero(mask.all(axis=0)), np.flatnonzero(np.ptp(mask * 1, axis=0))
    which, row = np.nonzero(mask[np.ix_((frame.pilot[0] + near_rows) % n, partial)].T)
    lags, starts = (
        np.arange(own[0] - near[-1], own[-1] - near[0] + 1)
        for own, near in ((columns, near_columns), (rows, near_rows))
    )
    slots, middle = np.arange(n) / n, (frame.pilot[1] + columns.mean()) / waveform.period
    in_time = Factor(lambda k: waveform.doppler_gains(k, slots + middle * waveform.sampled))
    cross = 2 * np.pi / waveform.period
    response = Response(in_time, delay_factor(waveform, frame.pilot[0], lags), 0.0 * lags, cross)
    return Sources(
        tabulate(response, window.bounds, centred=False),
        (columns - columns.mean()) * cross * waveform.sampled,
        len(rows),
        len(near_columns),
        full,
        partial,
        np.column_stack([which, len(near_rows) - 1 - row]),
        phasors(slots, starts, -1) / n,
        phasors(slots, np.arange(1 - len(rows), len(rows)), 1) / n,
    )


@kernel
def leaked(sources: Sources, gains: Complex, places: Real, size: int, out: Complex) -> float:
    """Add the blocks, of `size` cells, for each antenna's `gains`. Return the channels' energy.

    Paths of one Doppler cost least if they follow each other.
    """
    table, height, total = sources.table, sources.height, 0.0
    slots, lags, width = table.doppler.shape[2], len(table.twist), size // height
    dopplers, in_time = np.empty(len(places)), matrix(len(places), slots)
    for antenna in range(gains.shape[1]):
        profiles, count = np.zeros((len(places), lags), np.complex128), 0
        for p in range(len(places)):
            k, l = places[p, 0], places[p, 1]
            if not count or k != dopplers[count - 1]:
                values = doppler_at(table, k)
                for n in range(slots):
                    in_time[count, n] = values[0, n]
                dopplers[count], count = k, count + 1
            values, gain = (
                delay_at(table, l),
                gains[p, antenna] * _turn(table.phase_rates[2] * k * l),
            )
            for i in range(lags):
                profiles[count - 1, i] += gain * values[0, i]
        for first in range(0, len(sources.twist), width):
            columns = min(width, len(sources.twist) - first)
            taps = np.empty((columns, sources.columns, slots), np.complex128)
            own = matrix(sources.columns, count)
            for b in range(columns):
                for p in range(count):
                    turn = _turn(sources.twist[first + b] * dopplers[p])
                    for s in range(len(own)):
                        own[s, p] = profiles[p, first + b - s + len(own) - 1] * turn
                multiply(taps[b], own, in_time[:count], 0)
            total += energy(taps.ravel()) / (slots * len(sources.twist))
            block = out[first * height : (first + columns) * height, : columns * height]
            _add_full(sources, taps, block)
            _add_partial(sources, taps, block)
    return total


@kernel
def _add_full(sources: Sources, taps: Complex, out: Complex) -> None:
    height, (columns, _, slots) = sources.height, taps.shape
    for b in range(columns):
        powers, lags = (
            np.zeros((columns - b, slots), np.complex128),
            matrix(columns - b, 2 * height - 1),
        )
        for j in range(columns - b):
            for s in sources.full:
                one, other, row = taps[b, s], taps[b + j, s], powers[j]
                for n in range(slots):
                    row[n] += one[n] * other[n].conjugate()
        multiply(lags, powers, sources.to_lags, 0)
        for a in range(height):
            for j in range(columns - b):
                for a2 in range(height):
                    out[b * height + a, np.uintp((b + j) * height + a2)] += lags[
                        j, np.uintp(a2 - a + height - 1)
                    ]


@kernel
def _add_partial(sources: Sources, taps: Complex, out: Complex) -> None:
    height, columns = sources.height, len(taps)
    spread = np.empty((len(sources.partial), columns, sources.to_distances.shape[1]), np.complex128)
    for i in range(len(spread)):
        multiply(spread[i], taps[:, sources.partial[i]], sources.to_distances, 0)
    for first in range(0, len(sources.cells), _AT_ONCE):
        cells = sources.cells[first : first + _AT_ONCE]
        heard = matrix(len(cells), columns * height)
        for i in range(len(cells)):
            for b in range(columns):
                row = spread[cells[i, 0], b, cells[i, 1] :]
                for a in range(height):
                    heard[i, np.uintp(b * height + a)] = row[a].conjugate()
        multiply(out, heard.T, heard, CONJUGATE | ADD | UPPER)


@kernel
def _turn(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))
