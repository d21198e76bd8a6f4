"""A variable's numbers: without indices or axes of length 1, and with their parts joined."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.files.arrays.columns import without_indices
from gridevo.files.arrays.parts import joined
from gridevo.files.arrays.variable import Variable

Join = Callable[[NDArray[Any]], Complex]


def numbers_of(variable: Variable, frame_axis: str | None = None) -> Variable:
    """Read a variable. It stays real unless an axis of length 2 holds its parts."""
    values = variable.read().squeeze()
    if not variable.is_numeric:
        raise ValueError(f"{variable.path}: {variable.name} is not an array of numbers")
    plain = without_indices(replace(variable.holding(values), saved_shape=variable.shape))
    values = plain.read()
    if plain.kind == "b" or (plain.kind == "c" and (values.ndim != 2 or values.imag.any())):
        return plain
    axes = [axis for axis, size in enumerate(values.shape) if size == 2 and values.size > 64]
    if len(axes) > 1 and frame_axis:
        axes.pop(0 if frame_axis == "first" else -1)
    if len(axes) > 1:
        raise ValueError(
            f"in a real array of shape {values.shape}, more than one axis could hold the real and "
            "imaginary parts; give --frame-axis first or --frame-axis last, or save it as complex"
        )
    if not axes:
        return plain
    place = ("two rows", "two columns")[axes[0]] if values.ndim == 2 else f"axis {axes[0]}"
    whole = joined(*np.moveaxis(values.real, axes[0], 0))
    return plain.holding(whole, f"{variable} is read as I and Q on {place}")


def ways_to_join(shape: tuple[int, ...]) -> Iterator[tuple[Join, str]]:
    """For parts that take turns along an axis, or fill one half of it each. With words for each."""
    for axis in reversed(range(len(shape))):
        if shape[axis] % 2 == 0:
            yield partial(_in_turn, axis), "I and Q in turn"
            yield partial(_in_halves, axis), "I in one half and Q in the other"


def _in_turn(axis: int, array: NDArray[Any]) -> Complex:
    return joined(*(array[(slice(None),) * axis + (slice(i, None, 2),)] for i in (0, 1)))


def _in_halves(axis: int, array: NDArray[Any]) -> Complex:
    return joined(*np.split(array, 2, axis))
