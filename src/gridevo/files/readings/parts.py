"""Real arrays that hold complex numbers, with no label to say so."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.files.arrays.parts import joined


def on_an_axis(array: NDArray[Any], frame_axis: str | None = None) -> tuple[Complex, str] | None:
    """The complex array whose two parts lie along an axis of a real one, and words for that."""
    axes = [axis for axis, size in enumerate(array.shape) if size == 2 and array.size > 64]
    if len(axes) > 1 and frame_axis:
        axes.pop(0 if frame_axis == "first" else -1)
    if len(axes) > 1:
        raise ValueError(
            f"in a real array of shape {array.shape}, more than one axis could hold the real and "
            "imaginary parts; give --frame-axis first or --frame-axis last, or save it as complex"
        )
    if not axes:
        return None
    real, imaginary = np.moveaxis(array, axes[0], 0)
    place = ("two rows", "two columns")[axes[0]] if array.ndim == 2 else f"axis {axes[0]}"
    return joined(real, imaginary), f"I and Q on {place}"


def within_an_axis(array: NDArray[Any]) -> Iterator[tuple[Complex, str]]:
    """The complex arrays whose parts take turns along an axis, or fill one half of it each."""
    for axis in reversed(range(array.ndim)):
        if array.shape[axis] % 2 == 0:
            turns = (array[(slice(None),) * axis + (slice(i, None, 2),)] for i in (0, 1))
            yield joined(*turns), "I and Q in turn"
            yield joined(*np.split(array, 2, axis)), "I in one half and Q in the other"
