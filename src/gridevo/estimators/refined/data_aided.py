"""`data-aided`: the detected data serves as more pilots."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.detectors.moments import SentMoments, sent_moments
from gridevo.estimators.cancellation import Reading
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.refined.refined import Refined
from gridevo.model.basis import LOSS
from gridevo.model.modulation import constellation
from gridevo.model.parts import lost_data_warnings
from gridevo.notices import ConvergenceWarning, Notice

# A change in the channel, against the noise, that the detector would not notice. After the first
# round, changes shrink by a steady factor, so more of them is still to come.
_UNNOTICED_FIRST, _UNNOTICED = 0.08, 0.02
_STRONG = 0.08  # of the channel's energy: so much must not be able to hide under the data
_MOSTLY_KNOWN = 0.1  # of the data's power: less variance needs no calibration
_LEAKED, _LEAKED_AFTER_WHITENING = 0.03, 0.002  # into a window's cell, against a data symbol


@dataclass(eq=False, kw_only=True)
class DataAided(Refined):
    """Start from `refined`; then detect, and fit the same model to the whole frame, in rounds.

    The data enters as the detector's extrinsic means, not its decisions. Those do not echo the
    noise, so wrong symbols cannot confirm themselves, and at low SNR they fade to nothing.

    Options:
        modulation: of the data.
        max_rounds: of detection and fitting.
    """

    modulation: str = "qpsk"
    max_rounds: int = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        self._constellation = constellation(self.modulation)
        self.max_rounds = checks.whole("max_rounds", self.max_rounds, 1)
        self._lost_data, self._pilots = lost_data_warnings(self.frame), self.frame.embed()
        rows = np.flatnonzero(self._pilots.any(axis=1) | (self.frame.scheme == "otfs"))
        apart = np.abs(np.arange(len(self._pilots))[:, None] - rows)
        self._distances = apart.min(axis=1, keepdims=True, initial=len(apart))  # in slots

    def _read(self, seen: Observation) -> Reading:
        seen = seen.decorrelated()
        first = fitted = self.model_of(seen)
        if seen.sent is None and self.frame.pilots is not None and not first.energy:
            first = first._replace(warnings=(self._unsure, *first.warnings))
            return Reading(self._report(seen, first, (1, False)))
        if seen.sent is not None or not self._has_data(seen, first):
            return Reading(self._report(seen, first))

        response_to = self._whole_frame.engine.response_to
        rounds, operations, converged, moments = 0, first.operations, False, None
        most_energy = 1.5 * self._heard(seen)
        while rounds < self.max_rounds and not converged:
            rounds, moments = rounds + 1, self._detected(seen, fitted, moments)
            if not self._helps(seen, fitted, moments):
                converged = True
                break
            # Far from the pilots a channel may be so wrong that turned symbols confirm it.
            far = self._distances > 2 ** (rounds - 1)
            variances = np.where(far, self.frame.data_mask, moments.variances)
            mean = self._calibrated(np.where(far, self._pilots, moments.mean), variances)
            refitted = self._whole_frame.fit(seen, mean, variances, fitted)
            response = response_to(refitted)
            if _energy(response) > most_energy:
                break  # the fit has run away from what the grid can hold
            noise = refitted.noise / seen.data_power
            change = _energy(response - response_to(fitted)) / noise
            if change < 1:  # then data that is certain stays so, and another round fits the same
                change = min(change, float(variances.mean()) * refitted.energy / noise)
            fitted, operations = refitted, operations + refitted.operations
            converged = not far.any() and change < (_UNNOTICED if rounds > 1 else _UNNOTICED_FIRST)

        warnings = (*self._lost_data, *fitted.warnings, *first.warnings)
        if self.frame.pilots is not None and moments:
            converged = converged and self._is_sure(seen, fitted, moments)
            warnings = (*[self._unsure] * (not converged), *warnings)
        fitted = fitted._replace(operations=operations, warnings=tuple(dict.fromkeys(warnings)))
        estimate = self._report(seen, fitted, (rounds, bool(converged)))
        return Reading(estimate, moments, self._constellation)

    def _has_data(self, seen: Observation, fitted: Fitted) -> bool:
        """Whether there is a channel to detect through, and the data cells hold its power."""
        return bool(self.frame.data_mask.any() and self._heard(seen) > 0.3 * fitted.energy > 0)

    def _heard(self, seen: Observation) -> float:
        """The channel's energy, if the data cells held no noise."""
        return float(np.mean(np.abs(seen.grid[..., self.frame.data_mask]) ** 2)) / seen.data_power

    def _detected(
        self, seen: Observation, fitted: Fitted, previous: SentMoments | None
    ) -> SentMoments:
        # Under data that is still unknown, the noise is too hard to tell to serve as a floor.
        unsure = self.frame.pilots is not None and seen.noise is None
        noise = None if unsure else fitted.noise / seen.data_power
        grid, paths = seen.grid * seen.unit, fitted.paths()
        return sent_moments(self.frame, grid, paths, noise, self._constellation, previous)

    def _calibrated(self, mean: Complex, variances: Real) -> Complex:
        """`mean`, scaled so that the data's known and unknown power add up to what was sent.

        Otherwise the channel's size takes up the difference, and swings from round to round.
        """
        if variances.mean() < _MOSTLY_KNOWN:
            return mean
        data, due = mean - self._pilots, np.sum(self.frame.data_mask - variances).clip(min=0)
        return self._pilots + data * math.sqrt(due / (np.vdot(data, data).real + 1e-30))

    def _helps(self, seen: Observation, fitted: Fitted, moments: SentMoments) -> bool:
        """Whether the data tells more than is lost by taking the window's leakage as white."""
        if self.frame.pilots is not None:
            return True
        if not fitted.solution.diffuse_power and fitted.error < 2 * LOSS:
            return False  # the whole frame's basis is no more exact than this fit is already
        noise, pilot = fitted.noise / seen.data_power / (fitted.energy + 1e-30), 1 / seen.data_power
        unknown, known = moments.variances.mean(), np.sum(np.abs(moments.mean) ** 2) - pilot
        whole = pilot / (noise + _LEAKED * unknown) + known / (noise + unknown)
        return bool(whole > pilot / (noise + _LEAKED_AFTER_WHITENING))

    def _is_sure(self, seen: Observation, fitted: Fitted, moments: SentMoments) -> bool:
        """Whether the data is known well enough, and the pilots come through the channel found.

        Data alone fits as well when it is turned by a right angle, or moved by whole bins.
        """
        error = 2 * fitted.distinct * fitted.floor * seen.data_power
        if error > fitted.noise / 2 or fitted.threshold * fitted.floor > _STRONG * fitted.energy:
            return False
        pilots, whole = self.frame.propagate([self.frame.embed(), moments.mean], fitted.paths())
        return bool(abs(np.vdot(pilots, seen.grid - whole)) < np.vdot(pilots, pilots).real / 2)

    @property
    def _unsure(self) -> str:
        return Notice(
            ConvergenceWarning,
            "data-aided has not converged, so this frame's channel and data are unsure; raise the "
            f"pilots' power or max_rounds, or check that the modulation is {self.modulation!r}",
        )


def _energy(responses: Complex) -> float:
    """At a mean antenna."""
    return float(np.vdot(responses, responses).real) / len(responses)
