"""OFDM's equalisers, without and with the interference between carriers (ICI)."""

import math
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.linear.band import factored, inverse_diagonals, solved
from gridevo.detectors.linear.base import (
    Equaliser,
    Inverse,
    Iterative,
    Solution,
    cell_share_limits,
    diagonals,
    gram_of,
    inverted,
    products,
)
from gridevo.detectors.linear.channel import GridChannel, data_cells, data_grids
from gridevo.interference.background import probes
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.streams import pilots_of

_MOST_REACH = 12  # subcarriers to each side; the cost grows as its square
_SPREAD = 2  # subcarriers beyond the top Doppler, over which a path still spreads


class CellEqualiser(Equaliser):
    """Without ICI each cell is a small problem of its own.

    It takes a `response` [A, S, cells], and `received` [A, cells] without the pilots' echo.
    """

    def __init__(self, response: Complex, received: Complex, groups: Integer, count: int) -> None:
        self.response, self.gram, self.groups = response, gram_of(response), groups
        self.share_limits = cell_share_limits(response.shape[1])
        self.observations = np.bincount(groups, minlength=count) * float(len(response))
        self.receive(received)

    @classmethod
    def of(cls, channel: GridChannel, received: Complex) -> "CellEqualiser":
        """For weighted grids [A, N, M]. Interference between carriers is noise to it."""
        frame = channel.frame
        data = data_cells(frame, received - channel.cell_by_cell(pilots_of(frame)))
        rows = np.nonzero(frame.data_mask)[0]
        return cls(data_cells(frame, channel.response), data, rows, frame.doppler_bins)

    def receive(self, received: Complex) -> None:
        """Take other received values, for the same channel."""
        self.received = received
        self.matched = np.sum(self.response.conj() * received[:, None], axis=0)

    def inverse(self, ratios: Real) -> Inverse:
        self.last_inverse = matrix = inverted(self.gram, ratios)
        return Inverse(lambda x: products(matrix, x), *diagonals(matrix, self.gram))

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        change = inverse.times(self.matched - products(self.gram, prior))
        residual = self.received - products(self.response, prior + change)
        return Solution(change, self.sums(np.abs(residual) ** 2))


class BandEqualiser(Iterative):
    """ICI lies mostly in a band, which gives each variance and leaves the solver a step or two."""

    def __init__(self, channel: GridChannel, received: Complex) -> None:
        self.channel, frame = channel, channel.frame
        self.received = received - channel.forward(pilots_of(frame))
        self.share_limits = cell_share_limits(frame.streams)
        self.groups, columns = np.nonzero(frame.data_mask)
        self.observations = frame.data_mask.sum(axis=1) * float(frame.antennas)
        self._gram = _gram_band(_band(channel, *_reach_and_shift(frame)))
        # Where each unknown lies in a matrix whose rows are the subcarriers' streams in turn.
        self._shape = frame.delay_bins * frame.streams, self._gram.shape[-1]
        rows = columns * frame.streams + np.arange(frame.streams)[:, None]
        self._indices = rows * self._shape[1] + self.groups

    def inverse(self, ratios: Real) -> Inverse:
        factor = factored(self._gram, self._matrix(ratios, np.float32(1)))
        diagonal, shares = (x.take(self._indices) for x in inverse_diagonals(self._gram, factor))

        def times(cells: Complex) -> Complex:
            return solved(factor, self._matrix(cells, np.complex64(0))).take(self._indices)

        return Inverse(times, diagonal, shares)

    def _matrix(self, cells: Complex | Real, elsewhere: np.number) -> Any:
        matrix = np.full(self._shape, elsewhere)
        matrix.put(self._indices, cells)
        return matrix

    def _forward(self, unknowns: Complex) -> Complex:
        return self.channel.forward(data_grids(self.channel.frame, unknowns))

    def _adjoint(self, residual: Complex) -> Complex:
        return data_cells(self.channel.frame, self.channel.adjoint(residual))

    def _energies(self, residual: Complex) -> Real:
        return self.sums(np.abs(data_cells(self.channel.frame, residual)) ** 2)


def _reach_and_shift(frame: Frame) -> tuple[int, int]:
    """How many subcarriers the band has on each side of its middle, and how far that is moved."""
    spacings_a_bin = frame.fft_size / waveform_of(frame).period
    low, high = frame.min_doppler * spacings_a_bin, frame.max_doppler * spacings_a_bin
    shift = round((low + high) / 2)
    top = max(high - shift, shift - low)
    reach = math.ceil(top) + (_SPREAD if top > 0.05 or frame.waveform != "cp" else 0)
    return min(max(reach, 1), _MOST_REACH, (frame.delay_bins - 1) // 2), shift


def _band(channel: GridChannel, reach: int, shift: int) -> Complex:
    """[A, S, width, N, M]: entry d takes subcarrier c to c + shift - reach + d.

    It is read off the responses to combs, which serves every waveform and pulse. What lies beyond
    the reach folds into the band.
    """
    frame, period = channel.frame, 2 * reach + 1
    m, offsets = frame.delay_bins, np.arange(-reach, reach + 1) + shift
    # The last tooth of a comb must keep clear of the first.
    while period < m and 0 < m % period <= reach:
        period += 1
    probe = probes(frame.shape) * frame.data_mask
    band = np.zeros((frame.antennas, frame.streams, len(offsets), *frame.shape), np.complex64)
    for stream, first in np.ndindex(frame.streams, period):
        teeth = slice(first, None, period)
        comb = np.zeros((frame.streams, *frame.shape), np.complex64)
        comb[stream, :, teeth] = probe[:, teeth]
        reached = channel.forward(comb)[..., (np.arange(m)[teeth] + offsets[:, None]) % m]
        band[:, stream, :, :, teeth] = reached.swapaxes(1, 2) * probe[:, teeth].conj()
    return band


def _gram_band(band: Complex) -> Complex:
    """H^H H as `band.py` takes it, with stream s of subcarrier c in row c S + s."""
    _, streams, width, n, m = band.shape
    gram = np.zeros((m + width, streams, width * streams, n), np.complex64)
    for step, s, t in np.ndindex(width, streams, streams):
        if (below := step * streams + t - s) >= 0:
            later, own = band[:, t, : width - step, :, step:], band[:, s, step:, :, : m - step]
            gram[: m - step, s, below] = np.sum(later.conj() * own, axis=(0, 1)).T
    return gram.reshape(-1, width * streams, n)
