"""The frames that a user's settings may stand for, once an array's shape is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.stored.frames import GRID_FIELDS
from gridevo.model.frame import Frame

SIZES = ("doppler_bins", "delay_bins")

Shape = tuple[int, ...]


@dataclass
class Frames:
    """`settings` are `Frame`'s arguments, whose grids may have been saved transposed.

    `made` keeps each frame that was asked for, or why there is none.
    """

    settings: Mapping[str, Any]
    made: dict[tuple[Shape, bool], Frame | ValueError] = field(default_factory=dict)

    @classmethod
    def only(cls, frame: Frame) -> "Frames":
        """This one and no other."""
        return cls(dict(zip(SIZES, frame.shape, strict=True)), {(frame.shape, False): frame})

    def stated(self) -> dict[str, int]:
        """Those of N and M that were given."""
        return {n: checks.whole(n, self.settings[n], 1) for n in SIZES if n in self.settings}

    def allows(self, shape: Shape) -> bool:
        """Whether a grid's shape agrees with the stated sizes."""
        return all(shape[SIZES.index(name)] == size for name, size in self.stated().items())

    def usual_shapes(self) -> list[Shape]:
        """For an array that does not show N and M: those of a known grid, or the default ones."""
        known = [grid.shape for grid in self._grids().values()][:1]
        shapes = [each for x in known for each in (x[-2:], x[-2:][::-1], x[:2], x[:2][::-1])]
        default = tuple(self.stated().get(name, getattr(Frame(), name)) for name in SIZES)
        return list(dict.fromkeys(filter(self.allows, shapes))) or [default]

    def usual(self) -> Frame:
        """The likeliest frame for an array that does not show N and M."""
        tried = [self.frame_or_fault(shape) for shape in self.usual_shapes()]
        for each in tried:
            if isinstance(each, Frame):
                return each
        raise ValueError(tried[0])

    def of_shape(self, shape: Shape, transposed: bool = False) -> list[Frame]:
        """The likeliest first: square pilots are `transposed` if the received grid is."""
        is_unsure = shape[0] == shape[1] and self._grids()
        ways = (transposed, not transposed) if is_unsure else (False,)
        tried = [self.frame_or_fault(shape, way) for way in ways if self.allows(shape)]
        return [each for each in tried if isinstance(each, Frame)]

    def frame_or_fault(self, shape: Shape, transposed: bool = False) -> Frame | ValueError:
        """Of pilots for each frame it has the first, and of such masks the cells that any has."""
        if (shape, transposed) not in self.made:
            given: dict[str, Any] = dict(zip(SIZES, shape, strict=True))
            for name, grid in self._grids().items():
                given[name] = grid = oriented(grid, shape, transposed)
                if shape[0] == 1 and grid.shape[-2] != 1:  # one slot, whose axis was dropped
                    given[name] = grid = grid[..., None, :]
                if name == "pilots" and grid.ndim > 2 + (self.settings.get("streams", 1) != 1):
                    given[name] = grid[0]
                elif name != "pilots" and grid.ndim == 3:
                    given[name] = grid.any(axis=0)
            try:
                self.made[shape, transposed] = Frame(**{**self.settings, **given})
            except ValueError as error:
                self.made[shape, transposed] = error
        return self.made[shape, transposed]

    def pilots_of_each(self, frame: Frame) -> Complex | None:
        """[frames, *frame.pilots.shape], if each frame was given its own."""
        given = self._grids().get("pilots")
        if given is None or frame.pilots is None or given.ndim == frame.pilots.ndim:
            return None
        stack = oriented(given, frame.shape, False)
        is_as_saved = np.array_equal(stack[0], frame.pilots)
        return (stack if is_as_saved else stack.swapaxes(-1, -2)).astype(complex)

    def _grids(self) -> dict[str, NDArray[Any]]:
        values = {name: self.settings.get(name) for name in GRID_FIELDS}
        arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        return {name: x for name, x in arrays.items() if x.ndim > 1 and x.size > x.shape[-1]}


def oriented(grids: NDArray[Any], shape: Shape, transposed: bool) -> NDArray[Any]:
    """As [..., N, M], if its first or its last two axes are those. A square may be `transposed`."""
    if sorted(grids.shape[-2:]) != sorted(shape):
        if sorted(grids.shape[:2]) != sorted(shape):
            return grids
        grids = grids.T.swapaxes(-1, -2)
    is_turned = transposed if shape[0] == shape[1] else grids.shape[-2:] != shape
    return grids.swapaxes(-1, -2) if is_turned else grids
