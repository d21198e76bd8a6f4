"""Schemes that spread each symbol: the channel is nearly diagonal on the tones of a short piece."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.linear.base import Inverse, Iterative, diagonals, gram_of, inverted
from gridevo.detectors.linear.channel import GridChannel, energy, resampled
from gridevo.detectors.spread.sounding import ICI
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.streams import gains_of
from gridevo.model.superposition import superposed


class ToneEqualiser(Iterative):
    """Each slot is cut into `pieces`. Cells that meet the same pieces form a pool of one variance.

    So a pool is the frame under OTFS, a block under AFDM, and a piece on a single carrier.
    """

    def __init__(self, channel: GridChannel, received: Complex, pieces: int) -> None:
        super().__init__(channel, received)
        frame, self._scheme = channel.frame, scheme_of(channel.frame)
        self._size = -(-frame.delay_bins // pieces)
        self._pieces = -(-frame.delay_bins // self._size)
        rows, columns = np.nonzero(frame.data_mask)
        self.groups = np.zeros(len(rows), int)
        self.observations = np.array([frame.antennas * np.count_nonzero(channel.weights)], float)

        count = frame.doppler_bins * self._pieces
        self._pool_size = {-2: count, -1: self._pieces, None: 1}[self._scheme.axis]  # in pieces
        self._pools = (rows * self._pieces + columns // self._size) // self._pool_size
        self._counts = np.bincount(self._pools, minlength=count // self._pool_size)
        self._gram = gram_of(self._instant_response())
        if channel.filter is not None:
            self._gram *= resampled(channel.filter, self._size) ** 2
        powers = np.einsum("ss...->s...", self._gram).real.mean(axis=(1, 2), keepdims=True)
        self._floor = ICI * powers * waveform_of(frame).sampled
        self._lost = self._lost_shares()

    @property
    def share_limits(self) -> tuple[float, float]:
        return 0.0, 0.95

    def pooled(self, variances: Real) -> Real:
        return self._pool_means(variances)[:, self._pools]

    def inverse(self, ratios: Real) -> Inverse:
        by_piece = self._pool_means(ratios).repeat(self._pool_size, axis=1)[..., None]
        smooth = inverted(self._gram, by_piece + self._floor)
        pools = len(ratios), len(self._counts), -1
        diagonal, shares = (
            each.reshape(pools).mean(axis=2)[:, self._pools]
            for each in diagonals(inverted(self._gram, by_piece), self._gram)
        )
        # What never arrives keeps its prior variance.
        diagonal = diagonal + shares * self._lost / ratios
        shares = shares * (1 - self._lost)

        def times(cells: Complex) -> Complex:
            tones = np.sum(smooth * self._to_tones(self.on_grids(cells)), axis=1)
            return self.on_cells(self._to_grids(tones))

        return Inverse(times, diagonal, shares)

    def _instant_response(self) -> Complex:
        """[A, S, pieces, tones], in the middle of each piece."""
        frame, paths, waveform = (
            self.channel.frame,
            self.channel.paths,
            waveform_of(self.channel.frame),
        )
        middles = (np.arange(self._pieces) + 0.5) * self._size * waveform.sampled
        times = np.add.outer(waveform.starts, middles).ravel() / waveform.period
        twists = np.exp(-2j * np.pi * paths.dopplers * paths.delays / waveform.period)
        return superposed(
            gains_of(frame, paths) * twists[:, None, None],
            paths.dopplers,
            paths.delays,
            lambda dopplers: waveform.doppler_gains(dopplers, times),
            lambda delays: waveform.pulse.spectra(delays, waveform.pulse.frequencies(self._size)),
        ).astype(self.channel.dtype)

    def _lost_shares(self) -> Real:
        """[S, 1]: how much of each symbol is delayed into zero padding, which AFDM cannot avoid."""
        frame, paths = self.channel.frame, self.channel.paths
        if not (waveform_of(frame).drops_tails and self._scheme.axis == -1):
            return np.zeros((frame.streams, 1), np.float32)
        powers = np.sum(np.abs(gains_of(frame, paths)) ** 2, axis=1) + 1e-30
        delays = paths.delays.clip(0, frame.delay_bins - 1) @ powers / powers.sum(axis=0)
        return (delays[:, None] / frame.delay_bins).astype(np.float32)

    def _pool_means(self, values: Real) -> Real:
        """[S, pools], which is 1 in a pool without data."""
        sums = np.array([np.bincount(self._pools, row, len(self._counts)) for row in values])
        return np.where(self._counts, sums / self._counts.clip(1), 1).astype(values.dtype)

    def _to_tones(self, grids: Complex) -> Complex:
        slots = np.zeros((*grids.shape[:-1], self._pieces * self._size), grids.dtype)
        slots[..., : grids.shape[-1]] = self._scheme.to_slots(grids)
        return np.fft.fft(slots.reshape(len(grids), -1, self._size))

    def _to_grids(self, tones: Complex) -> Complex:
        n, m = self.channel.frame.shape
        return self._scheme.to_grid(np.fft.ifft(tones).reshape(len(tones), n, -1)[..., :m])

    def _energies(self, residual: Complex) -> Real:
        return np.array([energy(residual)])
