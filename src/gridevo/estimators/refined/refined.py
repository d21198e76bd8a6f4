"""`refined`: grid evolution taken to its limit, where the grid holds only the paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.symptoms import fit_warnings
from gridevo.estimators.dictionary.lattice import checked_resolution
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.jumps import across_jumps
from gridevo.estimators.refined.near_pilot import NearPilot
from gridevo.estimators.refined.resolving import resolved_paths
from gridevo.estimators.result import Estimate

if TYPE_CHECKING:
    from gridevo.estimators.refined.whole_frame import WholeFrame


@dataclass(eq=False, kw_only=True)
class Refined(Estimator):
    """Fits y = sum_p h_p a(k_p, l_p) + diffuse + leakage + noise, on the exact kernel.

    Options:
        resolution: of the lattice on which new paths are sought and the diffuse part is laid.
        threshold: the rise in log evidence that a path must bring in a window of 45 cells. It
            grows with the logarithm of the window's size.
        ridge: a gain's prior variance is the channel's energy over this. The strongest path may
            be a direct one, and has half of that energy.
        max_paths: by default a third of the window's cells, and at most 48.
        max_iterations: rounds of fitting the paths and then the covariance of all else.
        margin: cells to read beyond the single pilot's window on each side; by default, as many
            as help. Data lands there too, and is modelled as leakage.
        priors: also try whole bins, one small span of Dopplers, and a direct path over diffuse
            scatter, and keep what the evidence favours.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([1, 0.5], [-1.4, -1], [2.2, 2.6]))
    >>> found = gridevo.estimator("refined", frame).estimate(received).resolved
    >>> found.dopplers.round(3).tolist(), found.delays.round(3).tolist()
    ([-1.4, -1.0], [2.2, 2.6])
    """

    resolution: float | tuple[float, float] = 0.5
    threshold: float = 8.0
    ridge: float = 12.0
    max_paths: int | None = None
    max_iterations: int = 20
    margin: int | None = None
    priors: bool = True

    takes_any_pilots = True

    def __post_init__(self) -> None:
        self._settings = Settings(
            checked_resolution(self.resolution),
            checks.positive("threshold", self.threshold),
            checks.positive("ridge", self.ridge),
            None if self.max_paths is None else checks.whole("max_paths", self.max_paths),
            checks.whole("max_iterations", self.max_iterations, 1),
            checks.flag("priors", self.priors),
        )
        margin = None if self.margin is None else checks.whole("margin", self.margin)
        if self.frame.pilots is None:
            self._near_pilot = NearPilot(self.frame, margin, self._settings)

    def model_of(self, seen: Observation) -> Fitted:
        """The fit to the pilots, or to the whole of a sent grid that is known."""
        if self.frame.pilots is None and seen.sent is None:
            return self._near_pilot.fit(seen)
        return self._whole_frame.fit_known(seen)

    @cached_property
    def _whole_frame(self) -> "WholeFrame":
        from gridevo.estimators.refined.whole_frame import WholeFrame

        return WholeFrame(self.frame, self._settings)

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        return self._report(seen, self.model_of(seen), dense_is_fine=seen.sent is not None)

    def _report(self, seen: Observation, fitted: Fitted, dense_is_fine: bool) -> Estimate:
        count = fitted.distinct
        gains = fitted.gains_of(fitted.weights, fitted.positions)
        diffuse = fitted.diffuse_power
        diffuse = diffuse and diffuse / (diffuse + np.vdot(gains[:count], gains[:count]).real)
        beyond = fitted.uncertainty.beyond
        symptoms = fit_warnings(
            seen, gains, fitted.positions, beyond, float(diffuse), dense_is_fine
        )
        return Estimate(
            paths=seen.paths(*self._posterior_mean(fitted, gains)),
            resolved=resolved_paths(fitted, seen.scale),
            noise_var=seen.reported_noise(fitted.noise),
            iterations=fitted.rounds,
            converged=fitted.converged,
            grid_points=len(gains),
            operations=fitted.operations,
            diffuse_fraction=float(diffuse),
            warnings=(*fitted.warnings, *symptoms),
        )

    def _posterior_mean(self, fitted: Fitted, gains: Complex) -> tuple[Complex, Real]:
        """The gains and positions of the channel, averaged over the likely beliefs."""
        own = across_jumps(self.frame, fitted, gains)
        if not fitted.alternatives:
            return own
        parts, total = [own], 1.0
        for odds, other in fitted.alternatives:
            parts.append(across_jumps(self.frame, other, odds * other.paths.gains))
            total += odds
        gains, positions = map(np.concatenate, zip(*parts, strict=True))
        places, index = np.unique(positions @ [1, 1j], return_inverse=True)
        sums = np.zeros(len(places), complex)
        np.add.at(sums, index, gains / total)
        return sums, np.column_stack([places.real, places.imag])
