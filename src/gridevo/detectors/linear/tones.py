"""Schemes that spread each symbol: the channel is nearly diagonal on the tones of a short piece.

Every cell [S, N, M] is an unknown, the empty ones too. So whole pools of cells share a variance,
which the scheme's transform leaves as it is, and the problem can be solved on the samples. With
that, `ep` is vector approximate message passing (Rangan, Schniter and Fletcher, 2019).
"""

from functools import partial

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
from gridevo.detectors.linear.padding import SlotEnds, share_in_padding
from gridevo.detectors.linear.pools import pieces_of, pools_of
from gridevo.interference.background import probes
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
        powers = self._gram.real.diagonal().mean(axis=(0, 1, 2))[:, None, None, None]
        self.power = float(powers.max()) + 1e-30
        self._floor = ICI * powers
        self._pools = pools = pools_of(frame)
        self._gram_by_run = pools.tones_by_run(self._gram)
        self.data_shares, self._lost = pools.data_shares, self._lost_shares()
        if pools.tail:  # with a margin, since the columns before them are taken as known
            self._ends = SlotEnds(frame, self.response[..., -1, :], pools.tail * 3 // 2)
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
        pools = self._pools
        matrix = inverted(self._gram_by_run, pools.by_run(ratios)[..., None])
        on_tones = diagonals(matrix, self._gram_by_run)
        diagonal, shares = (pools.by_column(pools.over_tones(each)) for each in on_tones)
        if pools.tail:
            for rough, exact in zip((diagonal, shares), self._ends.diagonals(ratios), strict=True):
                rough[..., -pools.tail :] = pools.over_slots(exact)[..., -pools.tail :]
        if (lost := self._lost) is not None:  # what never arrives keeps its prior variance
            diagonal, shares = diagonal + shares * lost / ratios, shares * (1 - lost)
        return Inverse(partial(products, matrix), diagonal, shares)

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        on_samples = Inverse(self._preconditioner(ratios), inverse.diagonal, inverse.shares)
        found = super().solve(self._from_grids(prior + self._pilots), ratios, on_samples, noise)
        return found._replace(change=self._scheme.to_grid(found.change))

    def _preconditioner(self, ratios: Real) -> Product:
        """Roughly Z on the samples. It is kept smooth where the tones do not tell the channel."""
        pieces, tail, scales = self._pieces, self._pools.tail, None
        if tail:  # those columns are solved for as the one before them is, and then scaled
            like = np.concatenate([ratios[..., :-tail], ratios[..., [-tail - 1] * tail]], axis=-1)
            ratios, scales = like, np.sqrt((self.power + like) / (self.power + ratios))
        by_piece = ratios[..., :: pieces.size, None]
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
        frame, in_padding = self.channel.frame, 0.0
        if waveform_of(frame).drops_tails and self._scheme.axis == -1:
            in_padding = share_in_padding(frame, self.response)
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

    def _preconditioner(self, ratios: Real) -> Product:
        times = super()._preconditioner(ratios)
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

    def _from_grids(self, grids: Complex) -> Complex:
        return dft(self._scheme.to_slots(grids))[:, :, None]

    def _forward(self, unknowns: Complex) -> Complex:
        return products(self.response, unknowns)
