"""Received grids, and all that was learnt in reading them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.files.arrays.variable import Variable
from gridevo.files.readings.choice import Choice, Hints
from gridevo.files.readings.reading import TIME, Reading
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, Notice, note, warn


@dataclass(frozen=True)
class Loaded:
    """Grids [frames, N, M] or [frames, A, N, M], and the `files` that they came from.

    Attributes:
        axes: the layout and frame axis in which they were read.
        details: for each frame that was cut from time samples, where, and under which offset.
        faults: what is wrong with a frame's samples, under its index.
        modulation: of the data, if the file says.
        beside: the file's other variables, unread.
        seconds: when each frame starts, after the first, if the file tells.
    """

    frame: Frame
    grids: Complex
    files: tuple[Path, ...]
    axes: Hints
    details: list[dict[str, float]] | None = None
    faults: dict[int, Notice] = field(default_factory=dict)
    modulation: str | None = None
    beside: tuple[Variable, ...] = ()
    seconds: Real | None = None

    @classmethod
    def of(
        cls, choice: Choice, antennas: Iterable[Reading], files: tuple[Path, ...], count: int | None
    ) -> "Loaded":
        """The first `count` frames of each antenna. Tells the user what was chosen, and why."""
        reading = choice.reading
        grids = by_antenna(reading.frame, (each.grids(count) for each in antennas))
        reason = f", {choice.reason}" if choice.reason else ""
        if choice.is_guess and reading.layout != TIME and reading.frame.embed().any():
            warn(
                FileWarning, f"layout: read as {reading}{reason}; check the frame, or give --layout"
            )
        elif reason or not (reading.is_plain or reading.stride == reading.frame.sample_count):
            note(f"layout: read as {reading}{reason}")
        starts = range(0, len(grids) * reading.stride, reading.stride) if reading.stride else ()
        details = [{"start": float(start), "offset_hz": 0.0} for start in starts] or None
        return cls(reading.frame, grids, files, Hints.of(reading), details)

    def place(self, index: int) -> dict[str, float]:
        """A frame's `details`; empty if it has none."""
        return self.details[index] if self.details else {}

    def times(self) -> Real:
        """`seconds`, or else those of frames that follow back to back."""
        back_to_back = np.arange(len(self.grids)) * self.frame.duration
        return back_to_back if self.seconds is None else self.seconds


def by_antenna(frame: Frame, stacks: Iterator[Complex]) -> Complex:
    """[frames, *received_shape] from each antenna's [frames, N, M], which are made one by one."""
    first = next(stacks)
    if frame.antennas == 1:
        return first
    grids = np.empty((len(first), *frame.received_shape), complex)
    for antenna, stack in enumerate(chain([first], stacks)):
        grids[:, antenna] = stack
    return grids
