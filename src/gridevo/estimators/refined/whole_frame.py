"""Any pilots: the model fitted to every cell, given the mean and variance of the sent grid.

Pilots beside or under data, a frame that is wholly known, and detected data are all that one thing.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings, jump_warnings
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.refined.correlation import Correlation
from gridevo.estimators.refined.pilot_cells import PilotCells
from gridevo.estimators.refined.regression import Regression
from gridevo.estimators.refined.unknown_data import UnknownData
from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of

_MOST_COEFFICIENTS = 650  # the basis costs their cube; twice as many where a map is not exact
_MOST_BASIS_VALUES = 2**24
_USUAL_NOISE = 0.01  # of the channel's energy: the first weights' guess
_NEGLIGIBLE = 0.01  # of the information: the cells that are left out hold less
_EFFICIENT = 0.9  # of the information that the right weights would give
_BETTER, _MUCH_BETTER = 1.3, 3.0  # falls in the noise; `data-aided` starts from a better fit
_FEW_CELLS = 160  # whose covariance is cheap
_MOST_PASSES = 12  # a guard


class WholeFrame:
    """A small range of Dopplers and delays is seen through a basis, and a wide one as a map."""

    def __init__(self, frame: Frame, settings: Settings) -> None:
        self._frame, self._scheme, self._unknown = frame, scheme_of(frame), UnknownData(frame)
        sizes = ChannelBasis.sizes(waveform_of(frame), window_of(frame).bounds)
        small = (
            math.prod(sizes) <= _MOST_COEFFICIENTS * (1 + waveform_of(frame).jumps)
            and sum(sizes) * frame.data_mask.size <= _MOST_BASIS_VALUES
        )
        self._view: Any = (Regression if small else Correlation)(frame, settings)
        self.engine = self._view.engine

    def fit_known(self, seen: Observation) -> Fitted:
        """From `sent`, or else from the pilots with the data as noise."""
        frame, fitted, operations = self._frame, None, 0
        mean = frame.embed() if seen.sent is None else seen.sent
        variances = frame.data_mask * float(seen.sent is None)
        design = self._first_design if seen.sent is None else self._view.design(mean, 1 + variances)
        for _ in range(_MOST_PASSES):
            before, fitted = fitted, self._pass(seen, design, variances, fitted, _BETTER)
            operations += fitted.operations
            due = fitted.noise + self._unknown.power(variances, fitted)
            efficient = seen.sent is not None or self._efficiency(design.weights, due) > _EFFICIENT
            steady = before is not None and fitted.floor > _EFFICIENT * before.floor
            if steady or (efficient and self._view.exact):
                break
            design = design if efficient else self._view.design(mean, self._heard(1 / due))
        assert fitted is not None
        if seen.sent is None and self._pilot_cells and fitted.energy:
            measured, noise = self._pilot_cells.measured(seen, fitted)
            fitted = self._refitted(measured, fitted, _MUCH_BETTER)._replace(noise=noise)
        warnings = self._ambiguity if seen.sent is None else ()
        return fitted._replace(operations=operations, warnings=warnings)

    def fit(self, seen: Observation, mean: Complex, variances: Real, before: Fitted) -> Fitted:
        """One step from an earlier fit, for a sent grid of this `mean` and these `variances`."""
        variances = variances * seen.data_power
        weights = 1 / (before.noise + self._unknown.power(variances, before))
        return self._pass(
            seen, self._view.design(mean / seen.unit, weights), variances, before, _MUCH_BETTER
        )

    def _pass(
        self, seen: Observation, design: Any, variances: Real, before: Fitted | None, afresh: float
    ) -> Fitted:
        received = seen.grid.reshape(-1, *self._frame.shape)
        measured = self._view.measured(design, seen, before)
        fitted = self._refitted(measured, before, afresh)
        if seen.noise:
            return fitted._replace(noise=seen.noise)
        # One scoring step: what cells hold beyond the unknown data, with most say for quiet ones.
        left = received - self._scheme.to_grid(self._view.predicted(design, fitted))
        squares = (design.weights / design.weights.max()) ** 2
        cells = np.count_nonzero(design.weights)
        spent = 2 * fitted.distinct + fitted.solution.diffuse_cells
        total = np.vdot(left, left * squares).real / len(left) / max(1 - spent / cells, 1 / 4)
        beyond = max(total - np.vdot(self._unknown.power(variances, fitted), squares), total / 30)
        return fitted._replace(noise=max(float(beyond / squares.sum()), LEAST_NOISE))

    def _refitted(self, measured: Measured, before: Fitted | None, afresh: float) -> Fitted:
        """If the noise has fallen by the factor `afresh`, all beliefs are tried again."""
        noise = measured.known.least_noise
        if before and before.floor <= afresh * (noise + measured.floor):
            return self.engine.refit(measured, before, noise)
        known = None if before and before.belief.dense else before
        return self.engine.infer(measured, self.engine.sketch(measured, noise, known))

    @cached_property
    def _pilot_cells(self) -> PilotCells | None:
        """Under OFDM a pilot's cell hears other data than any other pilot's, so nothing is won."""
        frame, cells = self._frame, np.argsort(-self._echo, axis=None)[:_FEW_CELLS]
        few = self._echo.flat[cells].sum() > _EFFICIENT * self._echo.sum()
        if not (few and self._view.exact and frame.data_mask.any()) or self._scheme.on_subcarriers:
            return None
        return PilotCells(
            frame, self._view, cells, self._unknown.power(frame.data_mask * 1.0, None)
        )

    @cached_property
    def _echo(self) -> Real:
        """[N, M]: the power that the pilots bring into each cell, through a typical channel."""
        return self._unknown.power(np.abs(self._frame.embed()) ** 2, None)

    @cached_property
    def _first_design(self) -> Any:
        due = _USUAL_NOISE + self._unknown.power(self._frame.data_mask * 1.0, None)
        return self._view.design(self._frame.embed(), self._heard(1 / due))

    def _heard(self, weights: Real) -> Real:
        """The weights of the cells that tell of the pilots. Others could only bias the level."""
        information = self._echo * weights
        ordered = np.sort(information, axis=None)
        least = ordered[np.searchsorted(ordered.cumsum(), _NEGLIGIBLE * ordered.sum())]
        return weights * (information >= 0.9 * least)

    def _efficiency(self, weights: Real, due: Real) -> float:
        """Of `weights`, if the cells have the variances `due`."""
        heard = self._echo * weights
        return float(heard.sum() ** 2 / np.vdot(heard, weights * due) / np.sum(self._echo / due))

    @cached_property
    def _ambiguity(self) -> tuple[str, ...]:
        return ambiguity_warnings(self._frame) + jump_warnings(self._frame)
