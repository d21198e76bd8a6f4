"""The covariance of the data that a channel spreads into the cells around the pilot.

It is the bounds' leakage, fast enough to follow each fit. Between rows a and a' it is what it was
between a - 1 and a' - 1, but for the cells at the edges of the data. So only its first row is a sum
over all the data, and that is taken by FFT.
"""

import numpy as np
from scipy import fft

from gridevo.arrays import Complex
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.fit import Fit
from gridevo.kernels.jit import kernel
from gridevo.model.factor import Factor
from gridevo.model.frame import Frame
from gridevo.model.window import Window, delay_factor

FARTHEST = 96
"""Bins beyond the window, where a sinc's tail has a thousandth of its energy left."""

UNHEARD = 1e-5
"""Of a path's energy, in the tail of a shorter pulse."""


class Leakage:
    """Into the cells of `window`, row by row, from the columns of data around it (the sources)."""

    def __init__(self, frame: Frame, window: Window) -> None:
        (n, m), waveform, columns = frame.shape, window.waveform, window.columns
        tail = delay_factor(waveform, frame.pilot[0], np.arange(1, min(FARTHEST, m // 2) + 1))
        heard = np.cumsum(np.abs(tail.values(np.array([0.5]))[0, ::-1]) ** 2) > UNHEARD
        earliest, latest = window.min_delay, window.max_delay
        count = min(len(columns) + latest - earliest + 2 * int(heard.sum()), m)
        sources = np.arange(count) + (columns[0] + columns[-1] - earliest - latest - count + 1) // 2
        lags = np.arange(columns[0] - sources[-1], columns[-1] - sources[0] + 1)
        self._lags = columns[:, None] - sources - lags[0]

        # A source's cell d lies d rows before the window's first row.
        rows = (frame.pilot[0] + window.rows[0] - np.arange(n)) % n
        self._mask = frame.data_mask[np.ix_(rows, (frame.pilot[1] + sources) % m)].T * 1.0
        steps = np.roll(self._mask, 1, axis=1) - self._mask
        edge_sources, edge_rows = steps.nonzero()
        self._height = len(window.rows)
        self._edges = edge_sources[:, None], (edge_rows[:, None] + np.arange(self._height) - 1) % n
        self._steps = steps[edge_sources, edge_rows]

        middle = (frame.pilot[1] + columns.mean()) / waveform.period
        times = np.arange(n) / n + middle * waveform.sampled
        in_time = Factor(lambda dopplers: waveform.doppler_gains(dopplers, times), np.pi)
        self._doppler = Axis.of(in_time, window.bounds[:, 0], 0.25)
        self._delay = Axis.of(
            delay_factor(waveform, frame.pilot[0], lags), window.bounds[:, 1], 0.25
        )
        self._twist = 2j * np.pi * (columns - columns.mean()) / waveform.period * waveform.sampled

    def taps(self, fit: Fit) -> Complex:
        """[antennas, N, lags]: a channel's gain in each slot, at each whole delay."""
        return fit.coefficients(self._doppler, self._delay)

    def of(self, fit: Fit) -> tuple[Complex, Complex]:
        """[antennas, cells, cells] for data of unit power, and the channel's energy at each."""
        dopplers, profiles = fit.by_doppler(self._delay.vectors)
        in_time = self._doppler.vectors(dopplers)
        twists = np.exp(self._twist[:, None, None] * dopplers)
        covariances, energies = [], []
        for profile in profiles:
            taps = (profile.T[self._lags] * twists) @ in_time
            covariances.append(self._covariance(taps))
            energies.append(np.vdot(taps, taps).real / (taps.shape[0] * taps.shape[2]))
        return np.array(covariances), np.array(energies)

    def typical(self) -> Complex:
        """[cells, cells], for a channel of unit energy that is spread evenly over the range."""
        in_time = self._doppler.vectors(self._doppler.nodes)
        by_lag = self._delay.vectors(self._delay.nodes)
        slots, (columns, sources) = in_time.shape[1], self._lags.shape
        spread = fft.fft(in_time) / slots
        shifted = spread[:, (np.arange(slots)[:, None] + np.arange(self._height)) % slots]
        between_rows = shifted.transpose(1, 2, 0) @ shifted.conj().swapaxes(0, 1)
        between_rows = self._mask @ between_rows.reshape(slots, -1)
        heard = by_lag[:, self._lags]
        between_columns = heard.transpose(2, 1, 0) @ heard.conj().transpose(2, 0, 1)
        total = between_rows.T @ between_columns.reshape(sources, -1)
        total = total.reshape(self._height, self._height, columns, columns).swapaxes(1, 2)
        energy = np.vdot(spread, spread).real * np.vdot(by_lag, by_lag).real
        return total.reshape(self._height * columns, -1) / energy

    def _covariance(self, taps: Complex) -> Complex:
        """`taps` [columns, sources, N] are the gains, in each slot, from a source to a column."""
        spread = fft.fft(taps, norm="forward")
        masked = fft.ifft(spread * self._mask, norm="forward")
        products = masked.transpose(2, 0, 1) @ taps.conj().transpose(2, 1, 0)
        first_row = fft.ifft(products, axis=0)
        at_edges = spread[:, *self._edges].transpose(2, 0, 1)
        at_edges = at_edges.reshape(self._height * len(taps), len(self._steps))
        return _accumulated((at_edges * self._steps) @ at_edges.conj().T, first_row)


@kernel
def _accumulated(changes: Complex, first_row: Complex) -> Complex:
    """R[a, a'] = R[a - 1, a' - 1] + changes[a, a'] in place, by blocks, from R[0, a']."""
    columns = first_row.shape[1]
    for cell in range(len(changes)):
        row, column = divmod(cell, columns)
        for other in range(columns):
            changes[other, cell] = first_row[row, other, column]
            changes[cell, other] = first_row[row, other, column].conjugate()
    for cell in range(columns, len(changes)):
        own, above = changes[cell, columns:], changes[cell - columns]
        for other in range(len(own)):
            own[other] += above[other]
    return changes
