"""One antenna's frame in the units that estimators work in."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.paths import Paths, computed

LEAST_NOISE = 1e-12
"""The floor under a cell's noise variance, against a window of unit energy."""


@dataclass(frozen=True)
class Observation:
    """The grid over (`unit` times `scale`), so that the channel has an energy of about 1.

    Priors and tolerances then mean the same for an input of any scale. With the single pilot,
    `unit` is that pilot, and `y` is its window, of unit energy. With other pilots, or a `sent` grid
    that is known, `unit` is 1 and `y` is the whole grid.
    """

    frame: Frame
    grid: Complex
    y: Complex
    unit: complex
    scale: float
    noise_var: float | None
    sent: Complex | None = None

    @classmethod
    def of(
        cls, frame: Frame, received: Complex, noise_var: float | None, sent: Complex | None = None
    ) -> "Observation":
        """`scale` is zero if `y` is."""
        if frame.pilots is None and sent is None:
            y = received.take(window_cells(frame))
            unit = frame.pilot_value
            scale = math.sqrt(np.vdot(y, y).real) / abs(unit)
        else:
            data = math.sqrt(np.count_nonzero(frame.data_mask))
            size = math.hypot(_norm(frame.embed()), data) if sent is None else _norm(sent)
            y, unit, scale = received.ravel(), 1 + 0j, _norm(received) / size
        scale, factor = (scale, 1 / (unit * scale)) if scale > 1e-150 else (0.0, 0j)
        return cls(frame, received * factor, y * factor, unit, scale, noise_var, sent)

    @property
    def data_power(self) -> float:
        """The power of a data symbol, against `unit`."""
        return abs(self.unit) ** -2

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
        order = (-np.abs(gains)).argsort()
        dopplers, delays = positions.T.take(order, 1)
        return computed(gains.take(order, 0) * self.scale, dopplers, delays)

    @property
    def _power_unit(self) -> float:
        return self.scale**2 / self.data_power


@lru_cache(maxsize=64)
def window_cells(frame: Frame) -> Integer:
    """The single pilot's window, row by row, as places in a flat grid."""
    return np.ravel_multi_index(window_of(frame).index, frame.shape).ravel()


def _norm(grid: Complex) -> float:
    """Without overflow."""
    largest = float(np.abs(grid).max())
    return largest and largest * float(np.linalg.norm(grid / largest))
