"""A whole frame as its delay-Doppler map, for a range too wide for a basis, as a radar has.

A path's atom is the map's main lobe. Its side lobes, which depend on what was sent, are taken away
with the fit so far. So each pass leaves less of them, and the passes end at the exact fit.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.engine.engine import Engine
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.refined.regression import coloured
from gridevo.model.factor import Factor
from gridevo.model.filters import StreamFilters
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, scheme_of, waveform_of, window_of
from gridevo.model.response import Response
from gridevo.model.slots import phasors

_MARGIN = 3  # bins around the range, which hold all but a thirtieth of a path at its edge
_MEDIAN = 0.5  # of noise's power, over its mean: a little under ln 2, to be safe
_ROUNDING = 1e-12  # of the cells' power


class Design(NamedTuple):
    """What depends on the sent grid and the weights, but not on what was received."""

    slots: Complex
    weights: Real  # [N, M]
    information: float  # on a path's gain


class Correlation:
    """The sent grid is taken as white, over the subcarriers that the frame uses."""

    exact = False

    def __init__(self, frame: Frame, settings: Settings) -> None:
        self._waveform = waveform = waveform_of(frame)
        self._scheme, self._array = scheme_of(frame), antennas_of(frame)
        bounds, own = window_of(frame).bounds, waveform.frequencies
        # Across a jump, a slot's own filter is further from the truth than the stream's.
        self._bank = StreamFilters if waveform.jumps else waveform.pulse.bank
        tones = waveform.pulse.frequencies(waveform.period) if waveform.jumps else own
        self._rows = _bins(bounds[:, 0], waveform.times.size)
        self._lags = _bins(bounds[:, 1], len(tones))
        used = np.ones(len(tones))
        if self._scheme.on_subcarriers:
            carriers = (frame.data_mask | (frame.embed() != 0)).any(axis=0)
            places = np.round(tones * len(carriers)).astype(int) + len(carriers) // 2
            used = (carriers | ~carriers.any())[places % len(carriers)] * 1.0
        self._used, spare = used.mean(), max(math.ceil(bounds[1, 1]), 1)
        lags = np.arange(self._lags[0] + 1 - spare, self._lags[-1] + 2) % len(tones)
        self._turns = phasors(self._rows, waveform.times.ravel(), -1)

        def doppler(dopplers: Real) -> Complex:
            gains = waveform.doppler_gains(dopplers, waveform.times).reshape(len(dopplers), -1)
            return gains @ self._turns.T / waveform.times.size

        def delay(delays: Real) -> Complex:
            return np.fft.ifft(waveform.pulse.spectra(delays, tones) * used)[:, lags]

        factors = Factor(doppler, 2 * np.pi * waveform.time_centre), Factor(delay)
        response = Response(*factors, 0.0 * self._lags, 2 * np.pi / waveform.period, shifts=True)
        self.engine, self._tones = Engine(response, bounds, settings, waveform.jumps), len(tones)
        self._white = np.tile(np.eye(self._rows.size, dtype=complex), (1, self._lags.size, 1))

    def design(self, sent: Complex, weights: Real) -> Design:
        """`weights` [N, M] are one over the cells' variances, up to a factor that is learnt."""
        powers = np.abs(sent) ** 2
        information = float(np.vdot(powers, weights)) / self._used
        return Design(self._scheme.to_slots(sent), weights, information)

    def measured(self, design: Design, seen: Observation, before: Fitted | None) -> Measured:
        """The map of what an earlier fit leaves, and that fit's own main lobes."""
        received = seen.grid.reshape(-1, *design.weights.shape)
        left = received - (self._scheme.to_grid(self.predicted(design, before)) if before else 0)
        weighted = left * design.weights
        bank = self._bank(self._waveform, np.ones((1, self._tones), complex))
        y, turns = [], self._turns.reshape(-1, *self._waveform.times.shape)
        for slots in self._scheme.to_slots(weighted):
            rows = [
                np.fft.ifft(bank.cross_spectra(design.slots, slots * each))[self._lags]
                for each in turns
            ]
            y.append(np.transpose(rows).ravel() / design.information)
        powers = (np.abs(left) ** 2 + _ROUNDING * np.mean(np.abs(received) ** 2)) * design.weights
        cells = np.count_nonzero(design.weights)
        spent = 2 * before.distinct + before.solution.diffuse_cells if before else 0
        levels = powers.sum(axis=(1, 2)) / (max(cells - spent, cells / 4) * design.information)
        if not before:  # a flat frame has low side lobes, so most of its map shows the noise
            levels = np.clip(
                np.median(np.abs(y) ** 2, axis=1) / _MEDIAN, _ROUNDING * levels, levels
            )
        whole = np.array(y) + (self.engine.response_to(before) if before else 0)
        return coloured(whole, seen, self._white, levels, 1.0, before)

    def predicted(self, design: Design, fitted: Fitted) -> Complex:
        """The slots [A, N, M] that a fit makes of the sent grid."""
        channels = self._array.channels(fitted.paths())
        return np.stack([self._waveform.propagate(design.slots, own) for own in channels])


def _bins(ends: Real, most: int) -> Integer:
    """The whole bins in and around a range, each at most once in a period of `most`."""
    low, high = math.floor(ends[0]), math.ceil(ends[1])
    margin = min(_MARGIN * (high > low), max(most - (high - low), 0) // 2)
    return np.arange(low - margin, high + margin + 1)[:most]
