"""One way to read an array as frames."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame

LAYOUTS = ("doppler-delay", "delay-doppler")
TIME = "time"
"""In place of a layout, for time samples."""

_AT_ONCE = 2**20  # values


@dataclass(frozen=True)
class Reading:
    """An array as [frames, ...], and how those become grids. It copies nothing until asked.

    Attributes:
        layout: one of `LAYOUTS`, or `TIME`.
        frame_axis: "first" or "last", if the array has an axis for its frames.
        is_plain: whether the grids have their own two axes in the array.
        is_joined: whether the grids lie end to end in one matrix.
        stride: time samples from one frame to the next, if the array is one stream of them.
    """

    frame: Frame
    rows: Complex
    to_grids: Callable[[Complex], Complex] | None
    description: str
    layout: str
    frame_axis: str | None = None
    is_plain: bool = False
    is_joined: bool = False
    stride: int | None = None

    def __str__(self) -> str:
        return self.description

    def __len__(self) -> int:
        return len(self.rows)

    def is_like(self, other: "Reading") -> bool:
        """Whether both take their arrays apart in the same way."""
        names = "description", "layout", "frame_axis", "frame"
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def grids(self, count: int | None = None) -> Complex:
        """The first `count` frames, or all of them, as [frames, N, M]."""
        rows = self.rows[:count]
        if self.to_grids is None:
            return rows
        grids = np.empty((len(rows), *self.frame.shape), complex)
        step = max(_AT_ONCE // rows[0].size, 1)
        for first in range(0, len(rows), step):
            grids[first : first + step] = self.to_grids(rows[first : first + step])
        return grids
