"""The forms in which people save frames, and the readings that a shape and settings allow.

A form names an array's axes: f counts the frames, and n and m the rows and columns of a grid, or
the slots and the samples in each. Letters side by side share an axis, and the last runs fastest.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.numbers import Join
from gridevo.files.stored.frames import GRID_FIELDS
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of

SIZES = ("doppler_bins", "delay_bins")

Shape = tuple[int, ...]

LAYOUTS = ("doppler-delay", "delay-doppler")
TIME = "time"
"""In place of a layout, for time samples."""

_PLAIN = ("f n m", "f m n", "n m f", "m n f")
_FLATTENED = ("fnm", "fmn", "f nm", "f mn", "nm f", "mn f")
_END_TO_END = ("fn m", "fm n", "n fm", "m fn")
_OF_SAMPLES = ("fnm", "f nm", "nm f", *_PLAIN)
_FEW = range(2, 17)  # grids of unstated size that may lie end to end
_MOST_DIVIDED = 2**18  # values of a matrix that is tried as such
_AT_ONCE = 2**20  # values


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


@dataclass(frozen=True, eq=False)
class Reading:
    """How an array becomes `count` grids of `frame`.

    Attributes:
        sizes: of the form's n and m.
        layout: one of `LAYOUTS`, or `TIME`.
        join: what makes a real array complex first, with words for that.
    """

    frame: Frame
    form: str
    sizes: Shape
    count: int
    layout: str
    join: tuple[Join, str] | None = None

    def __str__(self) -> str:
        frames, parts = f"{self.count} frame(s)", f", with {self.join[1]}" if self.join else ""
        if self.layout == TIME:
            line = "row" if self.form.index("n") < self.form.index("m") else "column"
            slots = f", with a {line} for each slot" if self.form in _PLAIN else ""
            bare = "" if self.has_prefixes else " with no prefix"
            return f"{frames} of time samples{bare}{slots if self.sizes[0] > 1 else ''}{parts}"
        shape, scheme = self.frame.shape, self.frame.scheme
        plural, words = "" if scheme == "otfs" else "s", scheme_of(self.frame).words
        axes = [f"{size} {word}{plural}" for size, word in zip(shape, words, strict=True)]
        grid = " x ".join(axes if self.layout == LAYOUTS[0] else axes[::-1])
        if self.is_plain:
            stack = f"{self.count} frames"
            forms = {None: grid, "first": f"{stack} x {grid}", "last": f"{grid} x {stack}"}
            return forms[self.frame_axis] + parts
        if self.is_end_to_end:
            return f"{frames} of {grid}, end to end{parts}"
        by_rows = ("nm" in self.form) == (self.layout == LAYOUTS[0])
        return f"{frames} of {grid}, flattened {'row by row' if by_rows else 'column by column'}"

    @property
    def is_plain(self) -> bool:
        """Whether the grids have their own two axes in the array."""
        return self.form in _PLAIN and self.layout != TIME

    @property
    def is_end_to_end(self) -> bool:
        return self.form in _END_TO_END

    @property
    def has_prefixes(self) -> bool:
        """Whether these are all the samples that went over the air."""
        return self.layout == TIME and math.prod(self.sizes) == self.frame.sample_count

    @property
    def frame_axis(self) -> str | None:
        """ "first" or "last", if the frames lie along one of several axes."""
        if self.count == 1 or " " not in self.form:
            return None
        return "first" if self.form[0] == "f" else "last"

    def grids(self, array: NDArray[Any], count: int | None = None) -> Complex:
        """The first `count` frames, or all of them, as [frames, N, M]."""
        array, size = self.join[0](array) if self.join else array, math.prod(self.sizes)
        if array.ndim == 1:  # which may be only the start of a recording
            array = array[: len(array) // size * size]
        letters, lengths = self.form.replace(" ", ""), dict(zip("nm", self.sizes, strict=True))
        stack = array.reshape([lengths.get(letter, -1) for letter in letters])
        stack = stack.transpose([letters.index(letter) for letter in "fnm"])[:count]
        if self.layout != TIME:
            return stack.astype(complex, copy=False)
        grids, step = np.empty((len(stack), *self.frame.shape), complex), max(_AT_ONCE // size, 1)
        for first in range(0, len(stack), step):
            slots = stack[first : first + step].astype(complex)
            if self.has_prefixes:
                grids[first : first + step] = self.frame.demodulate(slots.reshape(-1, size))
            else:
                grids[first : first + step] = scheme_of(self.frame).to_grid(slots)
        return grids


def readings_of(shape: Shape, frames: Frames, column_major: bool = False) -> list[Reading]:
    """Every reading of an array that has no axis of length 1, the commonest first."""
    found: dict[Any, Reading] = {}
    for form, grid, frame, is_time in _tries(shape, frames):
        for sizes in _slot_shapes(frame) if is_time else [grid]:
            count, rest = divmod(math.prod(shape), math.prod(sizes))
            lengths = dict(zip("fnm", (count, *sizes), strict=True))
            axes = [math.prod(lengths[letter] for letter in axis) for axis in form.split()]
            if rest or not count or tuple(size for size in axes if size > 1) != shape:
                continue
            is_turned = (form.index("m") < form.index("n")) != (column_major and form in _FLATTENED)
            reading = Reading(frame, form, sizes, count, TIME if is_time else LAYOUTS[is_turned])
            # Forms that differ only in axes of length 1 are one reading.
            order = "".join(letter for letter in form if lengths.get(letter, 1) > 1)
            found.setdefault((id(frame), sizes, order, is_time), reading)
    return sorted(found.values(), key=lambda each: not (each.is_plain or each.has_prefixes))


def _tries(shape: Shape, frames: Frames) -> Iterator[tuple[str, Shape, Frame, bool]]:
    """Forms, each with a grid's shape, its frame, and whether the array holds time samples."""
    usual = frames.usual_shapes()
    for form in (*_PLAIN, *_FLATTENED, *_END_TO_END):
        transposed, own = form.index("m") < form.index("n"), []
        if form in _PLAIN and len(shape) in (2, 3):
            own = [shape[-2:] if form[0] == "f" else shape[:2]]
        elif form in _END_TO_END and len(shape) == 2 and math.prod(shape) <= _MOST_DIVIDED:
            rows, columns = shape
            if form[0] == "f":
                own = [(rows // k, columns) for k in _FEW if rows % k == 0]
            else:
                own = [(rows, columns // k) for k in _FEW if columns % k == 0]
        for grid in dict.fromkeys([*(x[::-1] if transposed else x for x in own), *usual]):
            yield from ((form, grid, frame, False) for frame in frames.of_shape(grid, transposed))
    for grid in usual:
        for frame in frames.of_shape(grid):
            yield from ((form, grid, frame, True) for form in _OF_SAMPLES)


def _slot_shapes(frame: Frame) -> list[Shape]:
    """Of a frame's time samples with their prefixes, and without."""
    slots, total = frame.doppler_bins, frame.sample_count
    is_uneven = total % slots or np.ndim(frame.prefix_length)
    whole = (1, total) if is_uneven else (slots, total // slots)
    return [whole, (slots, frame.fft_size)]
