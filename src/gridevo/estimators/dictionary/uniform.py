"""What the methods that start from a uniform grid share."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings
from gridevo.estimators.dictionary.atoms import AtomTable, atoms_at, tabulate
from gridevo.estimators.dictionary.lattice import axes_over, axis_sizes, checked_resolution, lattice
from gridevo.estimators.dictionary.merging import merged_paths
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.dictionary.whole_frame import FrameDictionary
from gridevo.estimators.result import Estimate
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
        if self.frame.pilots is None:
            self._check_grid_size(math.prod(axis_sizes(bounds, steps)), "resolution")
            window = window_of(self.frame)
            self._response, self._row_phase = window.outer_product.with_real_rows(bounds)
        self._axes = axes_over(bounds, steps)
        self._positions, self._intervals = lattice(*self._axes)

    @cached_property
    def _table(self) -> AtomTable:
        return tabulate(self._response, window_of(self.frame).bounds)

    @cached_property
    def _atoms(self) -> Complex:
        return atoms_at(self._table, self._positions)

    def _window(self, seen: Observation) -> Complex:
        """The window as these atoms describe it: one snapshot [1, rows, columns]."""
        return seen.y.reshape(1, *self.frame.window_shape) * self._row_phase[:, None]


@dataclass(eq=False, kw_only=True)
class AnyPilots(UniformGrid):
    """It reads the single pilot's window if there is one, and otherwise the whole frame.

    There the data counts as noise, whose variance differs from cell to cell.
    """

    takes_any_pilots = True
    _most_values: ClassVar[int] = 2**24  # of a whole frame's dictionary

    def __post_init__(self) -> None:
        super().__post_init__()
        pilots = self.frame.pilots
        if pilots is not None and pilots.any() and self.frame.streams == 1:
            self._pilot_dictionary = self._dictionary(None)

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        if seen.sent is not None:
            return self._fit_frame(seen, self._dictionary(seen.sent))
        if self.frame.pilots is None:
            return self._fit_window(seen)
        return replace(self._fit_frame(seen, self._pilot_dictionary), warnings=self._ambiguity)

    @abstractmethod
    def _fit_window(self, seen: Observation) -> Estimate: ...

    @abstractmethod
    def _fit_frame(self, seen: Observation, dictionary: FrameDictionary) -> Estimate: ...

    def _dictionary(self, sent: Complex | None) -> FrameDictionary:
        return FrameDictionary.of(self.frame, self._positions, self._most_values, sent)

    @cached_property
    def _ambiguity(self) -> tuple[str, ...]:
        return ambiguity_warnings(self.frame)

    def _report(
        self, seen: Observation, gains: Complex, positions: Real, noise: float, operations: int
    ) -> Estimate:
        in_window = seen.sent is None and self.frame.pilots is None
        gain_variance = noise if in_window else noise / seen.y.size
        return Estimate(
            paths=seen.paths(gains, positions),
            resolved=merged_paths(seen, gains, positions, gain_variance)[0],
            noise_var=seen.reported_noise(noise),
            grid_points=len(self._positions),
            operations=operations,
        )
