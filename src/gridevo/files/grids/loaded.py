"""Received grids, and all that was learnt in reading them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.pilot_fit import slips
from gridevo.files.grids.readings import TIME, Frames, Reading
from gridevo.model.frame import Frame
from gridevo.notices import LostDataWarning, Notice


@dataclass(frozen=True)
class Loaded:
    """Grids [frames, N, M] or [frames, A, N, M], and the `files` that they came from.

    Attributes:
        layout, frame_axis: as they were read.
        details: for each frame that was cut from time samples, where, and under which offset.
        faults: what is wrong with a frame's samples, under its index.
        beside: the file's other variables, unread.
        seconds: when each frame starts, after the first, if the file tells.
        pilots: each frame's own, if they were given so.
    """

    frame: Frame
    grids: Complex
    files: tuple[Path, ...]
    layout: str | None = TIME
    frame_axis: str | None = None
    details: list[dict[str, float]] | None = None
    faults: dict[int, Notice] = field(default_factory=dict)
    beside: dict[str, Variable] = field(default_factory=dict)
    seconds: Real | None = None
    pilots: Complex | None = None

    @classmethod
    def of(
        cls,
        reading: Reading,
        antennas: Iterable[Complex],
        files: tuple[Path, ...],
        count: int | None,
        lead: int,
    ) -> "Loaded":
        """The first `count` frames in each antenna's array. Antenna `lead` shows any slip."""
        frame = reading.frame
        grids = by_antenna(frame, (reading.grids(each, count) for each in antennas))
        loaded = cls(frame, grids, files, reading.layout, reading.frame_axis)
        if reading.layout != TIME or " " in reading.form:
            return loaded
        step = math.prod(reading.sizes)
        details = [{"start": float(i * step), "offset_hz": 0.0} for i in range(len(grids))]
        slipped = slips(frame, grids if frame.antennas == 1 else grids[:, lead])
        faults = {index: _slip(*each) for index, each in slipped.items()}
        return replace(loaded, details=details, faults=faults)

    def with_pilots(self, frames: Frames, count: int | None) -> "Loaded":
        """With each frame's own pilots, if the user gave such. `count` cuts them short too."""
        pilots = frames.pilots_of_each(self.frame)
        if pilots is None:
            return self
        if len(pilots[:count]) != len(self.grids):
            layers = f". If they are those of layers or users, give --streams {len(pilots)}"
            raise ValueError(
                f"there are {len(pilots)} grids of pilots and {len(self.grids)} frame(s); give one "
                f"grid, or one for each frame{layers if self.frame.streams == 1 else ''}"
            )
        return replace(self, pilots=pilots[:count])

    @property
    def modulation(self) -> str | None:
        """Of the data, if gridevo wrote the file."""
        stated = self.beside.get("modulation")
        is_ours = stated and stated.kind == "U" and "gridevo_format" in self.beside
        return str(stated.read().item()) if stated and is_ours else None

    def frame_at(self, index: int) -> Frame:
        """With that frame's own pilots."""
        return self.frame if self.pilots is None else self.frame.with_pilots(self.pilots[index])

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


def _slip(early: int, sound: int) -> Notice:
    side, cause = ("early", "samples were lost") if early > 0 else ("late", "there is a gap")
    return Notice(
        LostDataWarning,
        f"it starts about {abs(early)} sample(s) {side} against frame {sound}, so {cause}, or the "
        "clocks differ; give --start for these frames, or --preamble",
    )
