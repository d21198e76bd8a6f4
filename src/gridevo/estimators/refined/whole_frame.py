"""Any pilots: the model fitted to every cell, given the mean and variance of the sent grid.

Pilots under data, a frame that is wholly known, and detected data are all that one thing.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.jumps import with_sides
from gridevo.estimators.refined.regression import Regression
from gridevo.estimators.refined.wide import WideSearch
from gridevo.model.frame import Frame, waveform_of, window_of
from gridevo.model.slots import to_grid, to_slots

_MOST_COEFFICIENTS = 1000
_MOST_BASIS_VALUES = 2**24
_SLIGHT = 0.1  # of the noise: unknown data that is weaker counts as evenly spread
_PASSES = 4


class WholeFrame:
    """A small range of Dopplers and delays gets a basis and a diffuse part; a wide one, FFTs."""

    def __init__(self, frame: Frame, settings: Settings) -> None:
        self._frame, self._waveform, bounds = frame, waveform_of(frame), window_of(frame).bounds
        sizes = bounds[1] - bounds[0] + 6
        small = (
            sizes.prod() <= _MOST_COEFFICIENTS
            and sizes.sum() * frame.data_mask.size <= _MOST_BASIS_VALUES
        )
        self._solver = (Regression if small else WideSearch)(self._waveform, bounds, settings)
        steady = self._waveform.steady_columns(frame.max_delay)
        # A basis cannot follow the jumps, unless those columns are too many to leave out.
        self._read = steady | (not small or steady.mean() < 0.5)

    def fit_known(self, seen: Observation) -> Fitted:
        """From `sent`, or else from the pilots with the data as noise."""
        frame, fitted = self._frame, None
        mean = frame.embed() if seen.sent is None else seen.sent
        variances = frame.data_mask * float(seen.sent is None)
        for _ in range(_PASSES):
            before = fitted
            fitted, settled = self.fit(seen, mean, variances, before)
            if settled:
                break
        assert fitted is not None
        return replace(
            fitted, warnings=fitted.warnings + (self._ambiguity if seen.sent is None else ())
        )

    def fit(
        self, seen: Observation, mean: Complex, variances: Real, before: Fitted | None
    ) -> tuple[Fitted, bool]:
        """The model, and whether it bears out the cells' weights, which come from `before`."""
        sent, received = mean / seen.unit, seen.grid
        power = float(np.vdot(received, received).real) / received.size
        noise = seen.noise or (before.noise if before else power / 100)
        unknown = self._unknown_power(variances * seen.data_power, before, noise)
        energy = before.energy if before else max(1 - noise / power, 0.1)
        weights = self._read / (noise + unknown)
        fitted, predicted = self._solver.fit(sent, received, weights, energy or 1.0, before)

        left = np.abs(received - to_grid(predicted)) ** 2
        cells = np.count_nonzero(weights)
        left *= cells / max(cells - 2 * fitted.distinct - fitted.diffuse_cells, cells / 4)
        found = seen.noise or _noise_in(left, unknown, weights)
        fitted = with_sides(self._frame, replace(fitted, noise=found), sent, received, left.mean())
        # Even weights need no second look, unless there were too few cells to learn their size.
        flat = (
            np.ptp(unknown) < _SLIGHT * (noise + unknown.min())
            and cells > 2 * self._solver.unknowns
        )
        return fitted, bool(flat or (before is not None and abs(math.log(found / noise)) < 0.4))

    @cached_property
    def _ambiguity(self) -> tuple[str, ...]:
        return ambiguity_warnings(self._frame)

    def _unknown_power(self, variances: Real, before: Fitted | None, noise: float) -> Real:
        """[N, M]: what the unknown part of the sent grid brings into each cell."""
        energy, (n, m) = before.energy if before else 1.0, variances.shape
        if energy * variances.max() < _SLIGHT * noise or not np.ptp(variances):
            return np.full((n, m), energy * variances.mean())
        period = self._waveform.slot_length if self._waveform.drops_tails else m
        spread = np.zeros((n, period))
        if before is None or not energy:
            (low, _), (high, last) = window_of(self._frame).bounds.astype(int)
            spread[np.arange(low, high + 1) % n, : last + 1] = 1
            spread = energy * (0.8 * spread / spread.sum() + 0.2 / spread.size)
        else:
            impulse, column = np.zeros((n, m), complex), (m - self._frame.max_delay) // 2
            impulse[0, column] = 1
            echo = self._waveform.propagate(to_slots(impulse), before.paths)
            spread[:, :m] = np.abs(to_grid(echo)) ** 2
            spread = np.roll(spread, -column, axis=1)
        spectrum = np.fft.rfft2(spread) * np.fft.rfft2(variances, spread.shape)
        return np.fft.irfft2(spectrum, spread.shape)[:, :m].clip(min=0)


def _noise_in(left: Real, unknown: Real, weights: Real) -> float:
    """One scoring step: what the cells hold beyond `unknown`, with most say for the quiet ones."""
    squares = (weights / weights.max()) ** 2
    total, due = (float(np.vdot(each, squares) / squares.sum()) for each in (left, unknown))
    return max(total - due, total / 30, LEAST_NOISE)
