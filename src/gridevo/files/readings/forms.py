"""The forms in which people save frames. Each function lists the readings that a shape allows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.pilot_fit import shows_pilot
from gridevo.files.readings.reading import LAYOUTS, TIME, Reading
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of

_AXES = {"first": 0, "last": -1}
_FEW = range(2, 17)
_MOST_DIVIDED = 2**18  # values of a matrix that is tried as a few frames of unstated size


def readings_of(array: Complex, frames: Frames, column_major: bool) -> list[Reading]:
    """Every reading of an array that has no axis of length 1, the commonest first."""
    every = _every_reading(array, frames, column_major)
    # Grids end to end are too far-fetched for a guess.
    return [each for each in every if not each.is_joined or shows_pilot(each)]


def read_alike(reading: Reading, array: Complex, column_major: bool) -> Reading:
    """The same reading of another array of the same shape."""
    return next(
        filter(reading.is_like, _every_reading(array, Frames.only(reading.frame), column_major))
    )


def _every_reading(array: Complex, frames: Frames, column_major: bool) -> Iterator[Reading]:
    if array.ndim == 1:
        yield from in_vector(array, array.size, frames, column_major)
    if array.ndim not in (2, 3):
        return
    yield from _as_grids(array, frames)
    if array.ndim == 2:
        for axis, place in _AXES.items():
            flat = _in_rows(np.moveaxis(array, place, 0), frames, column_major)
            yield from (replace(each, frame_axis=axis) for each in flat)
        yield from _end_to_end(array, frames)
    for frame in _usual_frames(frames):
        yield from _in_slots(array, frame)


def in_vector(
    values: Complex, length: int, frames: Frames, column_major: bool
) -> Iterator[Reading]:
    """Frames back to back in a vector of `length` values, of which these are the first."""
    sizes = (size for f in _usual_frames(frames) for size in (f.sample_count, f.data_mask.size))
    for size in dict.fromkeys(sizes):
        if length % size == 0 and values.size >= size:
            rows = values[: values.size // size * size].reshape(-1, size)
            for each in _in_rows(rows, frames, column_major):
                yield replace(each, stride=size) if each.layout == TIME else each


def _usual_frames(frames: Frames) -> list[Frame]:
    return [frame for shape in frames.usual_shapes() for frame in frames.of_shape(shape)]


def _as_grids(array: Complex, frames: Frames) -> Iterator[Reading]:
    """A grid, or a stack of them."""
    for axis in _AXES if array.ndim == 3 else [None]:
        stack = np.moveaxis(array, _AXES[axis], 0) if axis else array[None]
        for transposed, layout in enumerate(LAYOUTS):
            grids = stack.swapaxes(1, 2) if transposed else stack
            if not frames.allows(grids.shape[1:]):
                continue
            for frame in frames.of_shape(grids.shape[1:], bool(transposed)):
                text, count = _axes(frame, layout), f"{len(grids)} frames"
                text = {None: text, "first": f"{count} x {text}", "last": f"{text} x {count}"}[axis]
                yield Reading(frame, grids, None, text, layout, axis, is_plain=True)


def _in_rows(rows: Complex, frames: Frames, column_major: bool) -> Iterator[Reading]:
    """Each row is one frame: its time samples, with or without prefixes, or its flattened grid."""
    count, size = f"{len(rows)} frame(s)", rows.shape[1]
    for frame in _usual_frames(frames):
        if size == frame.sample_count:
            yield Reading(frame, rows, frame.demodulate, f"{count} of time samples", TIME)
        if size != frame.data_mask.size:
            continue
        n, m = frame.shape
        by_rows, by_columns = rows.reshape(-1, n, m), rows.reshape(-1, m, n).swapaxes(1, 2)
        if size != frame.sample_count:
            text = f"{count} of time samples with no prefix"
            yield Reading(frame, by_rows, scheme_of(frame).to_grid, text, TIME)
        flattened = (by_columns, by_rows) if column_major else (by_rows, by_columns)
        for grids, layout in zip(flattened, LAYOUTS, strict=True):
            order = "column by column" if column_major else "row by row"
            text = f"{count} of {_axes(frame, layout)}, flattened {order}"
            yield Reading(frame, grids, None, text, layout)


def _end_to_end(array: Complex, frames: Frames) -> Iterator[Reading]:
    """Grids joined in one matrix, along either axis: of a usual size, or a few of any size."""
    for (end, place), (transposed, layout) in product(_AXES.items(), enumerate(LAYOUTS)):
        matrix, is_turned = np.moveaxis(array, place, 0), transposed != (end == "last")
        (length, width), order = matrix.shape, -1 if is_turned else 1
        heights = [shape[::order][0] for shape in frames.usual_shapes()]
        heights += [length // count for count in _FEW if array.size <= _MOST_DIVIDED]
        for height in dict.fromkeys(heights):
            shape = (height, width)[::order]
            if 0 < height < length and length % height == 0 and frames.allows(shape):
                stack = matrix.reshape(-1, height, width)
                grids = stack.swapaxes(1, 2) if is_turned else stack
                for frame in frames.of_shape(shape, bool(transposed)):
                    text = f"{len(grids)} frames of {_axes(frame, layout)}, end to end"
                    yield Reading(frame, grids, None, text, layout, end, is_joined=True)


def _in_slots(array: Complex, frame: Frame) -> Iterator[Reading]:
    """Time samples with a row or a column for each slot."""
    n, m = frame.shape
    for axis in _AXES if array.ndim == 3 else [None]:
        stack = np.moveaxis(array, _AXES[axis], 0) if axis else array[None]
        for slots, line in ((stack, "row"), (stack.swapaxes(1, 2), "column")):
            text = f"{len(slots)} frame(s) of time samples, with a {line} for each slot"
            if slots.shape[1:] == (n, m):
                yield Reading(frame, slots, scheme_of(frame).to_grid, text, TIME, axis)
            elif slots.shape[1] == n and slots[0].size == frame.sample_count:
                yield Reading(
                    frame,
                    slots,
                    lambda s: frame.demodulate(s.reshape(len(s), -1)),
                    text,
                    TIME,
                    axis,
                )


def _axes(frame: Frame, layout: str) -> str:
    plural = "s" * (frame.scheme != "otfs")
    axes = [
        f"{n} {word}{plural}" for n, word in zip(frame.shape, scheme_of(frame).words, strict=True)
    ]
    return " x ".join(axes if layout == LAYOUTS[0] else axes[::-1])
