"""What depends only on a frame and on what it is known to send. The latest of these are kept."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.fitted import Fitted, Received
from gridevo.estimators.refined.whole_frame.basis import DelayBasis, DopplerBasis
from gridevo.estimators.refined.whole_frame.design import Design
from gridevo.estimators.refined.whole_frame.operators import operator_for
from gridevo.estimators.refined.whole_frame.reach import Delays
from gridevo.estimators.refined.whole_frame.unknown_data import UnknownData, unknown_data
from gridevo.model.frame import Frame
from gridevo.model.parts import bins_of, scheme_of, waveform_of

NEGLIGIBLE = 0.01
"""Of the information: the cells that are not read hold less."""

DROWNED = 0.05
"""Of all streams' echoes in a cell: with less, a stream may be mistaken for another there."""

ALIKE = 0.6
"""The correlation of two delays' echoes."""

QUIET = 0.5
"""Of a data cell's power: cells with less echo and data tell of the noise."""

NOISES = np.geomspace(0.02, 1, 18)
"""That are tried. Less would hide under what a typical channel gets wrong."""

LIKELY = 0.1
"""In the log likelihood of a cell."""

_doppler_basis = lru_cache(maxsize=4)(DopplerBasis)
_delay_basis = lru_cache(maxsize=6)(DelayBasis)


@dataclass(frozen=True)
class Prepared:
    """`steps` are the lattice's. `known` is `Received.known` as bytes, so that it can be a key."""

    frame: Frame
    steps: tuple[float, float]
    known: bytes
    has_data: bool
    is_sent: bool

    @staticmethod
    def of(frame: Frame, steps: tuple[float, float], received: Received) -> "Prepared":
        """An equal one that is kept, or else a new one."""
        known = received.known.tobytes()
        return _kept(Prepared(frame, steps, known, received.has_data, received.is_sent))

    @cached_property
    def doppler(self) -> DopplerBasis:
        """Over the frame's range."""
        frame = self.frame
        return _doppler_basis(
            waveform_of(frame), frame.min_doppler, frame.max_doppler, self.steps[0]
        )

    def delay(self, delays: Delays) -> DelayBasis:
        """Over any range."""
        return _delay_basis(waveform_of(self.frame), *delays, self.steps[1])

    @cached_property
    def unknown(self) -> UnknownData:
        """How a sent cell's power spreads."""
        return unknown_data(self.frame)

    @cached_property
    def from_data(self) -> Real:
        """[N, M]: the power that all streams' data brings into each cell."""
        return self.unknown.power(self.frame.data_mask * float(self.frame.streams * self.has_data))

    @cached_property
    def period(self) -> int:
        """The least difference of two delays under which the subcarriers in use look alike."""
        period = len(waveform_of(self.frame).frequencies)
        if not scheme_of(self.frame).on_subcarriers:
            return period
        used = np.zeros(self.frame.fft_size)
        used[bins_of(self.frame)] = (self.grids[0] * self.frame.observed).any(axis=0)
        alike = np.abs(np.fft.fft(np.fft.fftshift(used), 2 * len(used))) > ALIKE * used.sum()
        grating_lobes = np.flatnonzero(alike[1:] & ~alike[:-1])
        return int(grating_lobes[0]) // 2 if len(grating_lobes) else period

    def designs(self, delays: Delays, noise_var: float, apart: bool = False) -> list[Design]:
        """Of each stream, with the weights for the decade that is nearest to `noise_var`.

        If `apart`, a stream does not read the cells that other streams' pilots rule.
        """
        decade = min(max(round(math.log10(noise_var + 1e-9)), -5), 1) if self.has_data else 0
        return _designs(self, delays, decade, apart and self.frame.streams > 1)

    def least_noise(self, received: Received) -> float:
        """What a guard's cells show without a fit, which could take their noise for paths.

        It is the least noise that their likelihood allows under a typical channel, or 0.
        """
        if not self.has_data or scheme_of(self.frame).on_subcarriers:
            return 0.0
        typical = self.from_data + np.sum(self.echoes, axis=0)
        quiet = (typical < QUIET) & self.frame.observed
        if not quiet.any():
            return 0.0
        powers = np.mean(np.abs(received.grids[:, quiet]) ** 2, axis=0)
        variances = NOISES[:, None] + (1 - NOISES[:, None]) * typical[quiet]
        costs = np.mean(np.log(variances) + powers / variances, axis=1)
        least = int(np.argmax(costs < costs.min() + LIKELY))
        return float(NOISES[least]) if least else 0.0

    def efficiency(self, design: Design, noise_var: float) -> float:
        """The share of the information that the first stream's weights keep, at that noise."""
        rows = design.operator.rows
        echo, variances = self.echoes[0][rows], noise_var + self.from_data[rows]
        heard = echo * design.weights
        spread = np.vdot(heard, design.weights * variances)
        return float(heard.sum() ** 2 / spread / np.sum(echo * (design.weights > 0) / variances))

    def slot_errors(self, fitted: Fitted) -> Real:
        """[N]: the variance of the response's error in each slot, summed over the streams."""
        doppler, delay = self.doppler, self.delay(fitted.delays)
        frequencies = waveform_of(self.frame).frequencies
        over_slots = doppler.by_slot[0][0].T
        over_band = delay.spectra(frequencies[:: max(len(frequencies) // 7, 1)])
        variances = [
            each.variance(
                lambda dopplers: doppler.axis.vectors(dopplers) @ over_slots,
                lambda delays: delay.axis.vectors(delays) @ over_band,
            )
            for each in fitted.posteriors
        ]
        return np.mean(variances, axis=2).sum(axis=0)

    @property
    def grids(self) -> Complex:
        """[streams, N, M], of `known`."""
        return np.frombuffer(self.known, complex).reshape(-1, *self.frame.shape)

    @cached_property
    def echoes(self) -> list[Real]:
        """The power that each known grid brings into each cell, through a typical channel."""
        return [self.unknown.power(np.abs(grid) ** 2) for grid in self.grids]


@lru_cache(maxsize=12)
def _kept(prepared: Prepared) -> Prepared:
    return prepared


@lru_cache(maxsize=24)
def _designs(prepared: Prepared, delays: Delays, decade: int, apart: bool) -> list[Design]:
    frame, designs = prepared.frame, []
    weights = frame.observed / (10.0**decade + prepared.from_data)
    for grid, echo in zip(prepared.grids, prepared.echoes, strict=True):
        # The cells that tell next to nothing of this grid could only bias the noise.
        ordered = np.sort(echo * weights, axis=None)
        least = ordered[np.searchsorted(ordered.cumsum(), NEGLIGIBLE * ordered.sum())]
        read = (echo * weights >= 0.9 * least) & frame.observed
        if apart:
            read &= echo >= DROWNED * np.sum(prepared.echoes, axis=0)
        operator = operator_for(frame, prepared.doppler, prepared.delay(delays), grid, read)
        designs.append(Design(operator, weights * read).chosen_by_cost(reused=not prepared.is_sent))
    return designs
