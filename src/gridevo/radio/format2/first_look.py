"""A quick channel estimate that is good enough for most coded frames."""

from gridevo.arrays import Complex
from gridevo.estimators.dictionary.merging import merged_paths
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.refined.refined import Refined
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame


class FirstLook:
    """One coarse round of `refined` on the pilot's window alone.

    It gives no standard errors and seeks no symptoms: the CRC tells whether the model fits.
    """

    def __init__(self, frame: Frame) -> None:
        self._method = Refined(frame, resolution=1, max_iterations=1, margin=0, priors=False)

    def __call__(self, grid: Complex) -> Estimate | None:
        """None if no path shows."""
        seen = Observation.of(self._method.frame, grid, None)
        if not seen.scale or not (fitted := self._method.model_of(seen)).distinct:
            return None
        weights, positions = fitted.points()
        gains = weights[:, 0]
        resolved, _ = merged_paths(seen, gains, positions, fitted.noise)
        return Estimate(seen.paths(gains, positions), resolved, seen.reported_noise(fitted.noise))
