"""A received frame in the units that estimators work in."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame, window_of
from gridevo.model.paths import Paths, computed

LEAST_NOISE = 1e-12
"""The floor under a cell's noise variance, against a window of unit energy."""


@dataclass(frozen=True)
class Observation:
    """The grid over (pilot value times `scale`), so that its window `y` has unit energy.

    Priors and tolerances then mean the same for an input of any scale.
    """

    frame: Frame
    grid: Complex
    y: Complex
    scale: float
    noise_var: float | None

    @classmethod
    def of(cls, frame: Frame, received: Complex, noise_var: float | None) -> "Observation":
        """`scale` is zero if the window is."""
        window = received[window_of(frame).index].ravel()
        scale = math.hypot(*np.abs(window).tolist()) / abs(frame.pilot_value)
        factor = 1 / (frame.pilot_value * scale) if scale > 1e-150 else 0.0
        return cls(frame, received * factor, window * factor, scale if factor else 0.0, noise_var)

    @property
    def data_power(self) -> float:
        """The power of a data symbol, against a pilot of 1."""
        return abs(self.frame.pilot_value) ** -2

    @property
    def noise(self) -> float | None:
        """The given noise variance, in these units."""
        if self.noise_var is None:
            return None
        return min(max(self.noise_var / self._power_unit, LEAST_NOISE), 1 / LEAST_NOISE)

    def reported_noise(self, estimated: float) -> float:
        """The given noise variance or else `estimated`, in the caller's units."""
        return float(estimated * self._power_unit) if self.noise_var is None else self.noise_var

    def paths(self, gains: Complex, positions: Real) -> Paths:
        """Paths in the caller's units, strongest first."""
        order = (-np.abs(gains)).argsort(kind="stable")
        return computed(gains[order] * self.scale, positions[order, 0], positions[order, 1])

    @property
    def _power_unit(self) -> float:
        return self.scale**2 / self.data_power
