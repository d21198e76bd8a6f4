"""The covariance of the data that a given channel spreads into the cells around the pilot.

It is `theory.leakage`, in the engine's blocks and fast enough to follow each fit. Between rows a
and a' it is what it was between a - 1 and a' - 1, but for the cells at the edges of the data. So
only its first rows are sums over all the data, and those are taken in time.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.atoms import AtomTable, tabulate
from gridevo.estimators.engine.spreading import Spreading, by_doppler
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, UPPER, energy, matrix, multiply, turn
from gridevo.model.factor import Factor
from gridevo.model.frame import Frame
from gridevo.model.response import Response, delay_factor
from gridevo.model.slots import phasors
from gridevo.model.window import Window

_FARTHEST = 96  # bins beyond the window: a sinc's tail has a thousandth of its energy left
_UNHEARD = 1e-5  # of a path's energy, in the tail of a shorter pulse


class Sources(NamedTuple):
    """The columns of data around a window. Column s reaches its column b by lag b - s + S - 1.

    A cell of a source lies at one of D distances before the window's first row. They wrap round.
    """

    table: AtomTable  # a path's gain in each slot, and at each lag
    twist: Real  # [window's columns]
    columns: Integer  # each source's s; first those that are not full
    masks: Real  # [of those, D]
    edges: Integer  # [edges, 3]: a source, a distance, and how much more data lies one nearer
    to_distances: Complex  # [N, D], from gains in time
    to_slots: Complex  # its transpose
    height: int


def sources_of(frame: Frame, window: Window) -> Sources:
    """For the single pilot's `window`."""
    (n, m), waveform, columns = frame.shape, window.waveform, window.columns
    tail = delay_factor(waveform, frame.pilot[0], np.arange(1, min(_FARTHEST, m // 2) + 1))
    heard = np.cumsum(np.abs(tail.values(np.array([0.5]))[0, ::-1]) ** 2) > _UNHEARD
    count = min(len(columns) + frame.max_delay + 2 * int(heard.sum()), m)
    near = np.arange(count) + (columns[0] + columns[-1] - frame.max_delay - count + 1) // 2
    reach = len(window.rows) + _FARTHEST
    distances = np.arange(n) if n <= 2 * reach + 1 else np.r_[: reach + 1, -reach:0]
    rows = (frame.pilot[0] + window.rows[0] - distances) % n
    masks = frame.data_mask[np.ix_(rows, (frame.pilot[1] + near) % m)].T * 1
    partial, full = np.flatnonzero(np.ptp(masks, axis=1)), np.flatnonzero(masks.all(axis=1))
    masks = masks[partial] * ((distances <= _FARTHEST) | (len(distances) == n))
    steps = np.roll(masks, 1, axis=1) - masks
    lags = np.arange(columns[0] - near[-1], columns[-1] - near[0] + 1)
    slots, middle = np.arange(n) / n, (frame.pilot[1] + columns.mean()) / waveform.period
    in_time = Factor(lambda k: waveform.doppler_gains(k, slots + middle * waveform.sampled))
    cross, waves = 2 * np.pi / waveform.period, phasors(slots, distances, -1) / np.sqrt(n)
    response = Response(in_time, delay_factor(waveform, frame.pilot[0], lags), 0.0 * lags, cross)
    return Sources(
        tabulate(response, window.bounds, centred=False),
        (columns - columns.mean()) * cross * waveform.sampled,
        np.append(partial, full),
        masks * 1.0,
        np.column_stack([*steps.nonzero(), steps[steps != 0]]).copy(),
        waves,
        waves.T.copy(),
        len(window.rows),
    )


def typical_leakage(sources: Sources, width: int) -> Complex:
    """Blocks of `width` columns, for a channel of unit energy that is spread over the range."""
    table, height, columns = sources.table, sources.height, len(sources.twist)
    in_time, by_lag = table.doppler.sum(axis=1), table.delay.sum(axis=1)  # at each piece's end
    spread, count = in_time @ sources.to_distances, sources.masks.shape[1]
    heard = spread[:, np.add.outer(np.arange(count), np.arange(height)) % count].transpose(1, 2, 0)
    masks = np.ones((len(sources.columns), count))
    masks[: len(sources.masks)] = sources.masks
    by_rows = masks @ (heard @ heard.conj().swapaxes(1, 2)).reshape(count, -1)
    by_rows /= np.vdot(in_time, in_time).real * np.vdot(by_lag, by_lag).real
    out = np.zeros((columns, height, width, height), complex)
    for first in range(0, columns, width):
        own = np.arange(first, min(first + width, columns))
        lags = by_lag.T[own - sources.columns[:, None] + by_lag.shape[1] - columns]
        block = (lags @ lags.conj().swapaxes(1, 2)).reshape(len(lags), len(own) ** 2).T @ by_rows
        out[own, :, : len(own)] = block.reshape(len(own), len(own), height, height).swapaxes(1, 2)
    return out.reshape(columns * height, -1)


@kernel
def leaked(
    sources: Sources, channel: Spreading, typical: Complex, missed: float, filled: float
) -> Complex:
    """[antennas, blocks]: the leakage of each channel and of so much of a `typical` one.

    It is scaled to a data cell's share of the data, which is `filled`.
    """
    (cells, size), height = typical.shape, sources.height
    out = np.empty((len(channel.weights), cells, size), np.complex128)
    for r in range(len(out)):
        paths, own, found = by_doppler(sources.table, channel, r), out[r], 0.0
        for top in range(0, cells, size):
            taps = _taps(sources, paths, top // height, min(size, cells - top) // height)
            found += energy(taps.ravel()) / (len(sources.twist) * taps.shape[2])
            _fill_block(sources, taps, own[top : top + size])
        scale, share = 1 / (filled * (found + missed)), missed / (found + missed)
        for w in range(cells):
            for v in range(np.uintp(w % size), np.uintp(min(size, cells - w + w % size))):
                value, other = own[w, v], typical[w, v]
                own[w, v] = complex(
                    scale * value.real + share * other.real, scale * value.imag + share * other.imag
                )
    return out


@kernel
def _taps(
    sources: Sources, paths: tuple[Real, Complex, Complex], first: int, count: int
) -> Complex:
    """[count, sources, N]: the gain in each slot, for the window's columns from `first` on."""
    (dopplers, in_time, profiles), twist, columns = paths, sources.twist, sources.columns
    taps = np.empty((count, len(columns), in_time.shape[1]), np.complex128)
    own, last = matrix(len(columns), len(dopplers)), profiles.shape[1] - len(twist)
    for b in range(first, first + count):
        for p in range(len(dopplers)):
            twisted = turn(twist[b] * dopplers[p])
            for s in range(len(columns)):
                own[s, p] = profiles[p, b - columns[s] + last] * twisted
        multiply(taps[b - first], own, in_time, 0)
    return taps


@kernel
def _fill_block(sources: Sources, taps: Complex, out: Complex) -> None:
    """The upper triangle, for the columns whose `taps` these are."""
    (columns, count, n), masks, edges = taps.shape, sources.masks, sources.edges
    height, distances, cells = sources.height, masks.shape[1], columns * sources.height
    spread, masked = matrix(len(masks), distances), matrix(len(masks), distances)
    heard = np.empty(taps.shape, np.complex128)  # the conjugate taps of what holds data
    leaving, entering = matrix(len(edges), cells), matrix(len(edges), cells)
    for b in range(columns):
        multiply(spread, taps[b, : len(masks)], sources.to_distances, 0)
        for s in range(len(masks)):
            for d in range(distances):
                masked[s, d] = spread[s, d].conjugate() * masks[s, d]
        multiply(heard[b, : len(masks)], masked, sources.to_slots, 0)
        for s in range(len(masks), count):
            for d in range(n):
                heard[b, s, d] = taps[b, s, d].conjugate()
        for e in range(len(edges)):
            for a in range(height):
                value = spread[edges[e, 0], (edges[e, 1] + a - 1) % distances].conjugate()
                leaving[e, b * height + a] = value
                entering[e, b * height + a] = value * (edges[e, 2] / n)
    multiply(out[:, :cells], leaving.T, entering, CONJUGATE | UPPER)

    powers = np.zeros((columns * columns, n), np.complex128)
    firsts = matrix(columns * columns, height)
    for s in range(count):
        for pair in range(len(powers)):
            b, other = divmod(pair, columns)
            for d in range(n):
                powers[pair, d] += heard[b, s, d] * taps[other, s, d]
    multiply(firsts, powers, sources.to_distances, 0)
    scale = 1 / np.sqrt(n)
    for b in range(columns):
        for other in range(b, columns):
            top, left = b * height, other * height
            for a in range(height):
                out[top, left + a] = firsts[b * columns + other, a].conjugate() * scale
                if a and other > b:
                    out[top + a, left] = firsts[other * columns + b, a] * scale
            for a in range(1, height):
                for v in range(np.uintp(left + (1 if other > b else a)), np.uintp(left + height)):
                    out[top + a, v] += out[top + a - 1, v - np.uintp(1)]
