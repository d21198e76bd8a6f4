"""A variable's numbers, without the indices beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.columns import without_indices
from gridevo.files.arrays.variable import Variable
from gridevo.files.readings.parts import on_an_axis


@dataclass(frozen=True)
class Signal:
    """A variable's values without indices or axes of length 1. They are real if it has no parts.

    `way` counts among those of `within_an_axis`, if its parts were joined by one.
    """

    variable: Variable
    values: NDArray[Any]
    remarks: tuple[str, ...]
    way: int | None = None

    @classmethod
    def of(cls, variable: Variable, frame_axis: str | None = None) -> "Signal":
        """Read a variable, and join parts that have an axis of their own."""
        whole, remarks = variable.read().squeeze(), variable.remarks
        if whole.dtype.kind not in "biufc":
            raise ValueError(f"{variable.path}: {variable.name} is not an array of numbers")
        values = without_indices(whole)
        if values.shape != whole.shape:
            remarks += (f"{variable} has an index or a time axis, which is not read as data",)
        if not np.isfinite(values).all():
            checks.finite_array(f"{variable.path}: {variable.name}", values)
        is_real = values.dtype.kind != "c" or (values.ndim == 2 and not values.imag.any())
        if is_real and (parts := on_an_axis(values.real, frame_axis)):
            values, remarks = parts[0], (*remarks, f"{variable} is read as {parts[1]}")
        return cls(variable, values, remarks)

    @property
    def is_real(self) -> bool:
        """Whether an imaginary part seems to be missing."""
        return self.values.dtype.kind != "c" and bool(self.values.any())

    def complex(self) -> Complex:
        return self.values.astype(np.complex128, copy=False)
