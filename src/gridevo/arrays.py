"""Names for the array types that the package passes around, and their energy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Integer = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def energy(values: Complex) -> float:
    """The sum of the squared sizes."""
    return float(np.vdot(values, values).real)


def mean_power(values: Complex) -> float:
    """The mean of the squared sizes."""
    return energy(values) / values.size
