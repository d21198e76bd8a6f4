"""The covariance of the data that a channel spreads through the guard into the pilot's window.

It is G G^H, where G maps the data cells to the window. Each path's part of G is a product over
Doppler and delay, and the data cells are a few rectangles, so G itself is never formed.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.kernels.jit import kernel, stage
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, padded
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.window import Window


class Sources(NamedTuple):
    """A frame's data as rectangles, and the cells that it leaks into."""

    rows: Integer  # of the window, consecutive
    columns: Integer
    tones: Real  # [N]: the lowest frequency of each row of the frame
    carriers: int
    slot_length: int
    sampled: bool
    indices: Integer  # the rows of the first rectangle, its columns, the rows of the second, ...
    starts: Integer  # of each of those lists in `indices`
    copied: Mask  # [rectangles]: whether these symbols are in a cyclic prefix too


def sources_of(frame: Frame, window: Window) -> Sources:
    """For the cells of `window`."""
    waveform = waveform_of(frame)
    copied = np.arange(waveform.carriers) >= waveform.carriers - waveform.copied_columns
    kinds, which = np.unique(np.vstack([frame.data_mask, copied]), axis=1, return_inverse=True)
    used = np.flatnonzero(kinds[:-1].any(axis=0))
    lists = [np.flatnonzero(part) for i in used for part in (kinds[:-1, i], which.ravel() == i)]
    return Sources(
        window.rows + frame.pilot[0],
        window.columns + frame.pilot[1],
        np.array([waveform.pulse.tones(waveform, row).min() for row in range(waveform.slots)])
        * waveform.period,
        waveform.carriers,
        waveform.slot_length,
        waveform.sampled,
        np.concatenate([np.empty(0, np.intp), *lists]),
        np.cumsum([0, *map(len, lists)]),
        kinds[-1, used],
    )


@kernel
def leakage(sources: Sources, gains: Complex, positions: Real) -> Complex:
    """[cells, cells] for data of unit power and paths at `positions` [paths, (Doppler, delay)]."""
    cells, starts = len(sources.rows) * len(sources.columns), sources.starts
    total = np.zeros((cells, cells), np.complex128)
    for i in range(len(sources.copied)):
        rows = sources.indices[starts[2 * i] : starts[2 * i + 1]]
        columns = sources.indices[starts[2 * i + 1] : starts[2 * i + 2]]
        u, v = _spreads(sources, gains, positions, rows, columns, 1 + sources.copied[i])
        _add_rectangle(total, sources, u, v, rows)
    return total


@kernel
def pilot_echo(sources: Sources, gains: Complex, positions: Real, row: int, column: int) -> Complex:
    """The whole grid [N, M] that a unit pilot at (`row`, `column`) makes."""
    slots, length = len(sources.tones), sources.slot_length
    period, tone = slots * length, sources.tones[row]
    u, v = matrix(slots, len(gains)), matrix(len(gains), sources.carriers)
    for p in range(len(gains)):
        k, l = positions[p, 0], positions[p, 1]
        by_doppler, by_delay = _dirichlet(k, slots), _dirichlet(l, length)
        for a in range(slots):
            u[a, p] = gains[p] * by_doppler[a - row + slots]
        turn = _phasor(-(k * l + tone * (column + l)) / period)
        step = _phasor((k * sources.sampled + tone) / period)
        for b in range(sources.carriers):
            v[p, b] = turn * by_delay[b - column + length].conjugate()
            turn *= step
    echo = matrix(slots, sources.carriers)
    multiply(echo, u, v, 0)
    return echo


@stage
def _add_rectangle(
    total: Complex, sources: Sources, u: Complex, v: Complex, source_rows: Integer
) -> None:
    rows, columns = len(sources.rows), len(sources.columns)
    paths, period = u.shape[1] // rows, len(sources.tones) * sources.slot_length
    by_delay, by_doppler = matrix(v.shape[1], v.shape[1]), matrix(u.shape[1], padded(u.shape[1]))
    multiply(by_delay, v.T, v, CONJUGATE)
    turned, doppler_pairs = matrix(len(u), padded(u.shape[1])), matrix(paths**2, padded(rows**2))
    delay_pairs, blocks = matrix(columns, paths**2), matrix(columns, rows**2)
    for lag in range(columns):
        # A sampled row rides on tones of its own, which turn its phase from column to column.
        if sources.sampled or lag == 0:
            for i in range(len(u)):
                turn = _phasor(lag * sources.tones[source_rows[i]] / period)
                for j in range(u.shape[1]):
                    turned[i, j] = u[i, j] * turn
            multiply(by_doppler[:, : u.shape[1]], u.T, turned, CONJUGATE)
            for pair in range(paths**2):
                top, left = pair // paths * rows, pair % paths * rows
                for a in range(rows):
                    for a2 in range(rows):
                        doppler_pairs[pair, a * rows + a2] = by_doppler[top + a, left + a2]
        for p in range(paths):
            for p2 in range(paths):
                top, left = p * columns, p2 * columns + lag
                for b in range(columns - lag):
                    delay_pairs[b, p * paths + p2] = by_delay[top + b, left + b]
        multiply(blocks[: columns - lag], delay_pairs, doppler_pairs, 0)
        for b in range(columns - lag):
            for a in range(rows):
                for a2 in range(rows):
                    first, second = a * columns + b, a2 * columns + b + lag
                    total[second, first] += blocks[b, a * rows + a2]
                    if lag:
                        total[first, second] += blocks[b, a * rows + a2].conjugate()


@stage
def _spreads(
    sources: Sources, gains: Complex, positions: Real, rows: Integer, columns: Integer, copies: int
) -> tuple[Complex, Complex]:
    """The factors of G: [`rows`, paths x window rows] and [`columns`, paths x window columns].

    A symbol's copy in the prefix acts as if each path had a twin M samples earlier.
    """
    height, width = len(sources.rows), len(sources.columns)
    slots, length, paths = len(sources.tones), sources.slot_length, copies * len(gains)
    u, v = matrix(len(rows), paths * height), matrix(len(columns), paths * width)
    period, turn = slots * length, np.empty(width, np.complex128)
    for p in range(paths):
        path = p % len(gains)
        k, l = positions[path, 0], positions[path, 1]
        gain = gains[path] * _phasor(-k * l / period)
        l -= p // len(gains) * sources.carriers
        by_doppler, by_delay = _dirichlet(k, slots), _dirichlet(l, length)
        for i in range(len(rows)):
            weight = gain * _phasor(-sources.tones[rows[i]] * l / period)
            offset = (sources.rows[0] - rows[i]) % slots
            for a in range(height):
                u[i, p * height + a] = weight * by_doppler[offset + a]
        for b in range(width):
            turn[b] = _phasor(k * sources.columns[b] / period * sources.sampled)
        for i in range(len(columns)):
            offset = (sources.columns[0] - columns[i]) % length
            for b in range(width):
                v[i, p * width + b] = turn[b] * by_delay[offset + b].conjugate()
    return u, v


@kernel
def _dirichlet(x: float, size: int) -> Complex:
    """(1 / size) sum_n exp(j 2 pi n (x - i) / size), for i over two periods."""
    whole = int(np.floor(x + 0.5))
    rest, out = x - whole, np.empty(2 * size, np.complex128)
    top = np.sin(np.pi * rest) * _phasor(rest / 2) / size
    half, step = _phasor(rest / size / 2), _phasor(-0.5 / size)
    place = whole % size
    for _ in range(size):
        value = top * half.conjugate() * (1 / half.imag) if abs(half.imag) > 1e-100 else 1 + 0j
        out[place] = out[place + size] = value
        half, place = half * step, place + 1 if place + 1 < size else 0
    return out


@kernel
def _phasor(cycles: float) -> complex:
    return complex(np.cos(2 * np.pi * cycles), np.sin(2 * np.pi * cycles)) if cycles else 1 + 0j
