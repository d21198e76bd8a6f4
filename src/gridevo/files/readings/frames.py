"""The frames that a user's settings may stand for, once an array's shape is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.files.stored.frames import FIELDS, GRID_FIELDS
from gridevo.model.frame import Frame

SIZES = ("doppler_bins", "delay_bins")

Shape = tuple[int, ...]


@dataclass
class Frames:
    """`settings` are `Frame`'s arguments. `faults` gathers why a shape made no frame.

    Unless they are `exact`, `pilots` and `data_mask` may have been saved transposed.
    """

    settings: Mapping[str, Any]
    exact: bool = False
    faults: dict[Shape, ValueError] = field(default_factory=dict)

    @classmethod
    def only(cls, frame: Frame) -> "Frames":
        """This one and no other."""
        return cls({name: getattr(frame, name) for name in FIELDS}, exact=True)

    def stated(self) -> dict[str, int]:
        """Those of N and M that were given."""
        return {n: checks.whole(n, self.settings[n], 1) for n in SIZES if n in self.settings}

    def allows(self, shape: Shape) -> bool:
        """Whether a grid's shape agrees with the stated sizes."""
        return all(shape[SIZES.index(name)] == size for name, size in self.stated().items())

    def usual_shapes(self) -> list[Shape]:
        """For an array that does not show N and M: those of a known grid, or the default ones."""
        known = next(iter(self._grids().values()), None)
        shapes = [] if known is None else dict.fromkeys([known.shape, known.shape[::-1]])
        default = tuple(self.stated().get(name, getattr(Frame(), name)) for name in SIZES)
        return list(filter(self.allows, shapes)) or [default]

    def of_shape(self, shape: Shape, transposed: bool = False) -> list[Frame]:
        """The likeliest first: pilots are taken to be `transposed` if the received grid is."""
        grids, frames = self._grids(), []
        ways = [self._ways(grid, shape, transposed and n == "pilots") for n, grid in grids.items()]
        for chosen in product(*ways):
            given = dict(zip((*SIZES, *grids), (*shape, *chosen), strict=True))
            try:
                frames.append(Frame(**{**self.settings, **given}))
            except ValueError as error:
                self.faults.setdefault(shape, error)
        return frames

    def fault_of(self, shape: Shape) -> ValueError | None:
        """Why a shape makes no frame."""
        return None if self.of_shape(shape) else self.faults[shape]

    def usual(self) -> Frame:
        """The likeliest frame for an array that does not show N and M."""
        for shape in self.usual_shapes():
            for frame in self.of_shape(shape):
                return frame
        raise self.faults[self.usual_shapes()[0]]

    def _grids(self) -> dict[str, Any]:
        values = {name: self.settings.get(name) for name in GRID_FIELDS}
        arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        return {name: each for name, each in arrays.items() if each.ndim == 2 and len(each) > 1}

    def _ways(self, grid: Any, shape: Shape, transposed: bool) -> list[Any]:
        if self.exact or np.array_equal(grid, grid.T):
            return [grid]
        ways = [grid.T, grid] if transposed else [grid, grid.T]
        return [each for each in ways if each.shape == shape] or [grid]
