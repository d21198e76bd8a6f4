"""Grids that are a product of their axes, and what the methods that start from one share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.dictionary.atoms import AtomTable, atoms_at, tabulate
from gridevo.estimators.dictionary.observation import Observation
from gridevo.model.parts import window_of

_BYTES_A_POINT = 1024


def checked_resolution(given: Any) -> tuple[float, float]:
    """The step in Doppler and in delay, from one number or two."""
    doppler, delay = checks.pair("resolution", given) if np.ndim(given) else (given, given)
    return checks.positive("resolution", doppler), checks.positive("resolution", delay)


def lattice(*axes: Real) -> tuple[Real, Real]:
    """Positions and intervals of every combination of the points on sorted `axes`."""

    def combined(values: list[Real]) -> Real:
        return np.stack([each.ravel() for each in np.meshgrid(*values, indexing="ij")], axis=1)

    below = combined([np.diff(axis, prepend=axis[0]) for axis in axes])
    above = combined([np.diff(axis, append=axis[-1]) for axis in axes])
    return combined(list(axes)), np.stack([below, above], axis=2)


@dataclass(eq=False, kw_only=True)
class UniformGrid(Estimator):
    """Options:

    resolution: the grid's step in bins: one number, or (Doppler, delay). The grid includes the
        window's edges, so the step is rounded to one that divides the window.
    """

    resolution: float | tuple[float, float] = 0.25

    def __post_init__(self) -> None:
        window = window_of(self.frame)
        # Each axis includes its ends, so its step is rounded to one that fits.
        steps, (lows, highs) = checked_resolution(self.resolution), window.bounds
        sizes = np.maximum(np.round((highs - lows) / steps), highs > lows) + 1
        if self.frame.pilots is None:
            self._check_grid_size(sizes.prod(), "resolution")
            self._response, self._row_phase = window.outer_product.with_real_rows(window.bounds)
        if sizes.prod() > (most := limits.MAX_GRID_BYTES // _BYTES_A_POINT):
            raise ValueError(
                f"a grid of {sizes.prod():.0f} points is past the limit of {most}; raise "
                "resolution, or use a smaller window"
            )
        self._axes = list(map(np.linspace, lows, highs, map(int, sizes)))
        self._positions, self._intervals = lattice(*self._axes)

    @cached_property
    def _table(self) -> AtomTable:
        return tabulate(self._response, window_of(self.frame).bounds)

    @cached_property
    def _atoms(self) -> Complex:
        return atoms_at(self._table, self._positions)

    def _window(self, observation: Observation) -> Complex:
        """The window as these atoms describe it: one snapshot [1, rows, columns]."""
        return observation.y.reshape(1, *self.frame.window_shape) * self._row_phase[:, None]
