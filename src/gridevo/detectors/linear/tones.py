"""Schemes that spread each symbol: the channel is nearly diagonal on the tones of a short piece.

Every cell [S, N, M] is an unknown, the empty ones too. So whole pools of cells share a variance,
which the scheme's transform leaves as it is, and the problem can be solved on the samples. With
that, `ep` is vector approximate message passing (Rangan, Schniter and Fletcher, 2019).
"""

import numpy as np

from gridevo.arrays import Complex, Real, energy
from gridevo.detectors.linear.base import (
    Inverse,
    Iterative,
    Product,
    Solution,
    diagonals,
    gram_of,
    inverted,
    products,
)
from gridevo.detectors.linear.channel import ICI, GridChannel, resampled
from gridevo.detectors.linear.pools import Pools, pieces_of
from gridevo.interference.expected import probes
from gridevo.model.fourier import dft
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.streams import gains_of, pilots_of
from gridevo.model.superposition import superposed

_PROBES = 32


class ToneEqualiser(Iterative):
    """For grids [A, N, M]. The response on the tones stands for the channel's singular values."""

    pools = True
    groups = np.zeros(1, int)
    share_limits = 0.0, 0.95

    def __init__(self, channel: GridChannel, received: Complex) -> None:
        frame = channel.frame
        self.channel, self._scheme, self._pieces = channel, scheme_of(frame), pieces_of(frame)
        self.observations = np.array([frame.antennas * np.count_nonzero(channel.weights)], float)
        self.response = self._instant_response()
        self._gram = gram_of(self.response)
        if channel.filter is not None:
            self._gram *= resampled(channel.filter, self._pieces.size) ** 2
        powers = np.array([self._gram[s, s].real.sum() for s in range(frame.streams)])
        powers = powers[:, None, None, None] / self._gram[0, 0].size
        self.power = float(powers.max()) + 1e-30
        self._floor = ICI * powers * waveform_of(frame).sampled
        self._pools = Pools.of(frame, self.response)
        self._gram_by_run = self._pools.tones_by_run(self._gram)
        self.data_shares, self._lost = self._pools.data_shares, self._lost_shares()
        if frame.ignored is not None:  # making a faint cell unbiased enlarges its error
            self.tolerance /= 10
        self.received = self._from_grids(received)
        self._pilots: Complex = pilots_of(frame).astype(channel.dtype)

    def pooled(self, variances: Real) -> Real:
        return self._pools.means(variances)

    def sums(self, values: Real) -> Real:
        cells = self.channel.frame.data_mask.size
        return np.array([values.sum(dtype=float) * (cells / values[0].size)])

    def inverse(self, ratios: Real) -> Inverse:
        pools, by_run = self._pools, self._pools.by_run(ratios)
        # To receive only a share of a symbol's energy is to receive it in more noise.
        matrix = inverted(self._gram_by_run, (by_run / pools.kept)[..., None])
        on_tones = diagonals(matrix, self._gram_by_run)
        diagonal, shares = (pools.over_tones(each) for each in on_tones)
        diagonal, shares = pools.by_column(diagonal / pools.kept), pools.by_column(shares)
        if (lost := self._lost) is not None:  # what never arrives keeps its prior variance
            diagonal, shares = diagonal + shares * lost / ratios, shares * (1 - lost)
        return Inverse(self._preconditioner(by_run, matrix), diagonal, shares)

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        found = super().solve(self._from_grids(prior + self._pilots), ratios, inverse, noise)
        return found._replace(change=self._scheme.to_grid(found.change))

    def _preconditioner(self, by_run: Real, matrix: Complex) -> Product:
        """Roughly Z on the samples. It is kept smooth where the tones do not tell the channel."""
        pools, pieces = self._pools, self._pieces
        whole, scales = by_run[..., : pools.whole], None
        if pools.whole < by_run.shape[-1]:
            like = whole[..., np.minimum(np.arange(by_run.shape[-1]), pools.whole - 1)]
            scales = pools.by_column(np.sqrt((self.power + like) / (self.power + by_run)))
        by_piece = whole[..., np.minimum(np.arange(pieces.number), pools.whole - 1), None]
        smooth = inverted(self._gram, by_piece + self._floor).astype(self._gram.dtype, copy=False)

        def times(slots: Complex) -> Complex:
            tones = pieces.tones(slots if scales is None else slots * scales)
            slots = pieces.slots(products(smooth, tones))
            return slots if scales is None else slots * scales

        return times

    def _from_grids(self, grids: Complex) -> Complex:
        return self._scheme.to_slots(grids)

    def _forward(self, unknowns: Complex) -> Complex:
        slots = self.channel.on_slots(unknowns)
        if self.channel.frame.ignored is None:
            return slots
        return self._scheme.to_slots(self._scheme.to_grid(slots) * self.channel.weights)

    def _adjoint(self, residual: Complex) -> Complex:
        return self.channel.on_slots_adjoint(residual)

    def _energies(self, residual: Complex) -> Real:
        return np.array([energy(residual)])

    def _lost_shares(self) -> Real | float | None:
        """How much of each cell's energy is delayed into AFDM's padding, or into ignored cells."""
        frame, in_padding = self.channel.frame, self._pools.lost
        if frame.ignored is None:
            return in_padding or None
        # Random phases in some received cells come back with the power that would reach those.
        energies = np.full((2, frame.streams, *frame.shape), 1e-30, np.float32)
        for probe in probes((_PROBES, frame.antennas, *frame.shape)):
            for total, cells in zip(energies, (frame.ignored, frame.observed), strict=True):
                slots = self._adjoint(self._scheme.to_slots(probe * cells))
                total += np.abs(self._scheme.to_grid(slots)) ** 2
        return 1 - (1 - in_padding) * energies[1] / energies.sum(axis=0)

    def _instant_response(self) -> Complex:
        """[A, S, N, pieces, tones], in the middle of each piece."""
        frame, paths, pieces = self.channel.frame, self.channel.paths, self._pieces
        waveform = waveform_of(frame)
        twists = np.exp(paths.dopplers * paths.delays * (-2j * np.pi / waveform.period))
        response = superposed(
            gains_of(frame, paths) * twists[:, None, None],
            paths.dopplers,
            paths.delays,
            lambda dopplers: waveform.doppler_gains(dopplers, pieces.times),
            lambda delays: waveform.pulse.spectra(delays, pieces.frequencies),
        )
        shape = frame.antennas, frame.streams, frame.doppler_bins, -1, pieces.size
        return response.reshape(shape).astype(self.channel.dtype)


class DataEqualiser(ToneEqualiser):
    """It keeps conjugate gradients out of the empty cells, for two more transforms a step.

    That gives the exact linear estimate, and helps to part streams. One stream gains nothing.
    """

    def __init__(self, channel: GridChannel, received: Complex) -> None:
        super().__init__(channel, received)
        self.filled, self.data_shares = self.data_shares, np.ones_like(self.data_shares)

    def pooled(self, variances: Real) -> Real:
        return super().pooled(variances * self.channel.frame.data_mask) / self.filled

    def sums(self, values: Real) -> Real:
        return super().sums(values * self.filled)

    def _preconditioner(self, by_run: Real, matrix: Complex) -> Product:
        times = super()._preconditioner(by_run, matrix)
        return lambda slots: self._on_data(times(self._on_data(slots)))

    def _on_data(self, slots: Complex) -> Complex:
        return self._scheme.to_slots(self._scheme.to_grid(slots) * self.channel.frame.data_mask)


class IdealEqualiser(ToneEqualiser):
    """Under ideal pulses the tones tell the whole channel, so nothing is left to iterate."""

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        residual = self.received - self._forward(self._from_grids(prior + self._pilots))
        change = inverse.times(products(self.response.conj().swapaxes(0, 1), residual))
        energies = self._energies(residual - self._forward(change))
        return Solution(self._scheme.to_grid(dft(change[:, :, 0], inverse=True)), energies)

    def _preconditioner(self, by_run: Real, matrix: Complex) -> Product:
        return lambda tones: products(matrix, tones)

    def _from_grids(self, grids: Complex) -> Complex:
        return dft(self._scheme.to_slots(grids))[:, :, None]

    def _forward(self, unknowns: Complex) -> Complex:
        return products(self.response, unknowns)
