"""`refined`: grid evolution taken to its limit, where the grid holds only the paths."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.estimators.base import Estimator
from gridevo.estimators.cancellation import Reading, despite_interference
from gridevo.estimators.dictionary.lattice import checked_resolution
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Settings
from gridevo.estimators.refined.near_pilot import NearPilot
from gridevo.estimators.refined.resolving import resolved_paths
from gridevo.estimators.result import Estimate
from gridevo.model.parts import antennas_of, window_of

if TYPE_CHECKING:
    from gridevo.estimators.refined.whole_frame import WholeFrame

_THRESHOLD = 8.0
_SHOWN = 4.5  # above the threshold: noise alone then shows a path in under one frame of 100


@dataclass(eq=False, kw_only=True)
class Refined(Estimator):
    """Fits y = sum_p h_p a(k_p, l_p) + diffuse + leakage + noise, on the exact kernel.

    Options:
        resolution: of the lattice on which new paths are sought and the diffuse part is laid,
            in bins: one number, or Doppler and delay. By default (0.5, 0.25), or 0.5 if the range
            is wide.
        threshold: the rise in log evidence that a path must bring in a window of 45 cells; 8 by
            default. It grows with the logarithm of the window's size.
        false_alarm: in place of `threshold`, the chance that noise alone shows a resolved path in
            a frame.
        ridge: a gain's prior variance is the channel's energy over this. The strongest path may
            be a direct one, and has half of that energy.
        max_paths: by default half of the range's bins, from 5 to 48; down to 16 on a vast map.
        max_iterations: rounds of fitting the paths and then the covariance of all else.
        margin: cells to read beyond the single pilot's window on each side; by default, as many
            as help. Data lands there too, and is modelled as leakage.
        priors: also try dense scatter, clutter, one small span of Dopplers and whole bins, and
            keep what the evidence favours.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([1, 0.5], [-1.4, -1], [2.2, 2.6]))
    >>> found = gridevo.estimator("refined", frame).estimate(received).resolved
    >>> found.dopplers.round(3).tolist(), found.delays.round(3).tolist()
    ([-1.4, -1.0], [2.2, 2.6])
    """

    resolution: float | tuple[float, float] | None = None
    threshold: float | None = None
    false_alarm: float | None = None
    ridge: float = 12.0
    max_paths: int | None = None
    max_iterations: int = 20
    margin: int | None = None
    priors: bool = True

    takes_any_pilots = True

    def __post_init__(self) -> None:
        self._settings = Settings(
            None if self.resolution is None else checked_resolution(self.resolution),
            _THRESHOLD if self.threshold is None else checks.positive("threshold", self.threshold),
            checks.positive("ridge", self.ridge),
            None if self.max_paths is None else checks.whole("max_paths", self.max_paths),
            checks.whole("max_iterations", self.max_iterations, 1),
            checks.flag("priors", self.priors),
            antennas_of(self.frame),
            self._faintest(),
        )
        margin = None if self.margin is None else checks.whole("margin", self.margin)
        if self.frame.pilots is None:
            self._near_pilot = NearPilot(self.frame, margin, self._settings)

    def _faintest(self) -> float:
        """A little under the significance that `false_alarm` asks for, or 0 without it."""
        if self.false_alarm is None:
            return 0.0
        if self.threshold is not None:
            raise ValueError("false_alarm sets the threshold; give only one of the two")
        if not 0 < checks.number("false_alarm", self.false_alarm) < 1:
            raise ValueError(f"false_alarm is a chance, between 0 and 1; got {self.false_alarm}")
        from gridevo.estimators.refined.false_alarms import SINC, level_for

        widths = np.ptp(window_of(self.frame).bounds, axis=0)
        return 0.8 * level_for(self.false_alarm, SINC * widths)

    def _level(self, seen: Observation, fitted: Fitted) -> float:
        """The significance of a resolved path."""
        if self.false_alarm is None:
            return fitted.threshold + _SHOWN
        from gridevo.estimators.refined.false_alarms import level_of

        guarded = self.frame.pilots is None and seen.sent is None
        engine = (self._near_pilot if guarded else self._whole_frame).engine
        return level_of(fitted, self.false_alarm, engine.bounds)

    def model_of(self, seen: Observation) -> Fitted:
        """The fit to the pilots, or to the whole of a sent grid that is known."""
        if self.frame.pilots is None and seen.sent is None:
            return self._near_pilot.fit(seen)
        return self._whole_frame.fit_known(seen)

    @cached_property
    def _whole_frame(self) -> "WholeFrame":
        from gridevo.estimators.refined.whole_frame import WholeFrame

        return WholeFrame(self.frame, self._settings)

    def _fit_antennas(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None
    ) -> Estimate:
        return self._fit_grid(received, noise_var, trace, sent)

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        return despite_interference(self._read, partial(Refined._read, self), seen)

    def _read(self, seen: Observation) -> Reading:
        seen = seen.decorrelated()
        return Reading(self._report(seen, self.model_of(seen)))

    def _report(
        self, seen: Observation, fitted: Fitted, rounds: tuple[int, bool] | None = None
    ) -> Estimate:
        (gains, places), found = fitted.points(), fitted.solution
        diffuse, level = found.diffuse_power, self._level(seen, fitted)
        iterations, converged = rounds or (found.turns + 1, found.converged)
        own = gains[:, 0] if self.frame.antennas == 1 else gains @ seen.mixing.conj()
        alone, array = fitted._replace(rivals=()), self._settings.array
        return Estimate(
            paths=seen.paths(own, places),
            resolved=partial(resolved_paths, alone, array, seen.mixing, seen.scale, level),
            noise_var=seen.reported_noise(fitted.noise),
            iterations=iterations,
            converged=converged,
            grid_points=len(gains),
            operations=fitted.operations,
            diffuse_fraction=diffuse and diffuse / (diffuse + sum(found.powers.tolist())),
            warnings=fitted.warnings,
            evidence=fitted.evidence,
        )
