"""An array in a file, with its labels. It is known by its header before it is read."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import limits
from gridevo.files.access import LimitError, check_values, reading

LONGEST_TEXT = 1024  # characters of a text variable that is read
MOST_ELEMENTS = 10_000  # of a cell or struct array that is looked into
DEEPEST = 16  # levels of structs, cells or groups that are looked into


@dataclass(frozen=True)
class Variable:
    """A name, a shape and a type, and the means to get the values.

    Attributes:
        kind: NumPy's letter for the type. "U" is short text, and "V" anything that is not read.
        column_major: whether its author's program flattens the first axis first, as MATLAB does.
        layout: "doppler-delay", if the file's labels say which axis is which.
        saved_shape: its shape in the file, once it has been read as numbers.
        stamps: a column that counted its rows, or told their times.
        remarks: what a user should be told about how it is read.
        excess: the limit that it is past, if its shape does not tell.
        beside: the file's other variables by name, once this one has been chosen.
    """

    path: Path
    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any] = lambda: None
    column_major: bool = False
    layout: str | None = None
    saved_shape: tuple[int, ...] = ()
    stamps: NDArray[Any] | None = None
    remarks: tuple[str, ...] = ()
    excess: str = ""
    beside: dict[str, "Variable"] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 'scalar'})"

    @classmethod
    def of(cls, path: Path, name: str, values: NDArray[Any], **labels: Any) -> "Variable":
        """Values that are already in memory."""
        return cls(path, name, values.shape, values.dtype.kind, lambda: values, **labels)

    def holding(self, values: NDArray[Any], *remarks: str) -> "Variable":
        """Other values under the same labels."""
        held = {"shape": values.shape, "kind": values.dtype.kind, "fetch": lambda: values}
        return replace(self, **held, remarks=self.remarks + remarks)  # type: ignore[arg-type]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.kind in "biufc"

    def check_size(self) -> None:
        """Refuse it if it is past a limit."""
        if self.excess:
            raise LimitError(f"{self.path}: {self.name} is past the limit of {self.excess}")
        check_values(f"{self.path}: {self}", self.size)

    def read(self) -> NDArray[Any]:
        """The values, if they are numbers or short text, and within the limits."""
        if self.kind == "O":
            raise ValueError(
                f"{self.path}: {self.name} holds pickled Python objects, which are never loaded; "
                "save a plain numeric array"
            )
        self.check_size()
        if not self.is_numeric and self.kind != "U":
            raise ValueError(f"{self.path}: {self.name} is not an array of numbers; save one")
        with reading(self.path, "an array file"):
            return np.asarray(self.fetch())


def listed(path: Path, variables: Iterable[Any]) -> list[Any]:
    """A file's variables, if they are within the limit."""
    found = list(islice(variables, limits.MAX_VARIABLES + 1))
    if len(found) > limits.MAX_VARIABLES:
        raise LimitError(
            f"{path} is past the limit of {limits.MAX_VARIABLES} variables; "
            "save the frames as one array"
        )
    return found
