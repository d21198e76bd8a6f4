"""An array in a file, known by its header before it is read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import limits
from gridevo.files.access import reading


@dataclass(frozen=True)
class Variable:
    """`kind` is NumPy's letter for the type, or "?" for numbers of a type not yet known."""

    path: Path
    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any]

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 'scalar'})"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.kind in "biufc?"

    @property
    def is_too_large(self) -> bool:
        return self.size > limits.MAX_ARRAY_VALUES

    def read(self) -> NDArray[Any]:
        """The values, if they are numbers or short text, and within the limit."""
        if self.kind == "O":
            raise ValueError(
                f"{self.path}: {self.name} holds pickled Python objects, which are never loaded; "
                "save a plain numeric array"
            )
        if self.is_too_large:
            raise ValueError(
                f"{self.path}: {self} is past the limit of {limits.MAX_ARRAY_VALUES} values; "
                "split it, or save long recordings as SigMF or raw I/Q"
            )
        if not self.is_numeric and self.kind != "U":
            raise ValueError(f"{self.path}: {self.name} is not an array of numbers; save one")
        with reading(self.path, "an array file"):
            return np.asarray(self.fetch())
