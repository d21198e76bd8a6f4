"""What the methods that start from a uniform grid share."""

import math
from dataclasses import dataclass
from functools import cached_property

from gridevo.arrays import Complex
from gridevo.estimators.base import Estimator
from gridevo.estimators.dictionary.atoms import AtomTable, atoms_at, tabulate
from gridevo.estimators.dictionary.lattice import axes_over, axis_sizes, checked_resolution, lattice
from gridevo.estimators.dictionary.observation import Observation
from gridevo.model.parts import window_of


@dataclass(eq=False, kw_only=True)
class UniformGrid(Estimator):
    """Options:

    resolution: the grid's step in bins: one number, or (Doppler, delay). The grid includes the
        window's edges, so the step is rounded to one that divides the window.
    """

    resolution: float | tuple[float, float] = 0.25

    def __post_init__(self) -> None:
        steps, bounds = checked_resolution(self.resolution), window_of(self.frame).bounds
        self._check_grid_size(math.prod(axis_sizes(bounds, steps)), "resolution")
        self._axes = axes_over(bounds, steps)
        self._positions, self._intervals = lattice(*self._axes)
        self._response, self._row_phase = window_of(self.frame).outer_product.with_real_rows(bounds)

    @cached_property
    def _table(self) -> AtomTable:
        return tabulate(self._response, window_of(self.frame).bounds, centred=False)

    @cached_property
    def _atoms(self) -> Complex:
        return atoms_at(self._table, self._positions)

    def _window(self, seen: Observation) -> Complex:
        """The window as these atoms describe it: one snapshot [1, rows, columns]."""
        return seen.y.reshape(1, *self.frame.window_shape) * self._row_phase[:, None]
