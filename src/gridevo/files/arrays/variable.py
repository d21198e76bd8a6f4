"""An array in a file, known by its header before it is read."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import limits
from gridevo.files.access import LimitError, reading

LONGEST_TEXT = 1024
"""Characters of a text variable that is read."""

MOST_ELEMENTS = 10_000
"""Of a cell or struct array that is looked into."""

DEEPEST = 16
"""Levels of structs, cells or groups that are looked into."""


@dataclass(frozen=True)
class Variable:
    """A name, a shape and a type, and the means to get the values.

    Attributes:
        kind: NumPy's letter for the type. "U" is short text, and "V" anything that is not read.
        column_major: whether its author's program flattens the first axis first, as MATLAB does.
        columns: the names in a table's header.
        layout: "doppler-delay", if the file's labels say which axis is which.
        is_alias: whether it is a second name of another variable.
        remarks: what a user should be told about how it is read.
        excess: the limit that it is past, if its shape does not tell.
    """

    path: Path
    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Any] = lambda: None
    column_major: bool = False
    columns: tuple[str, ...] = ()
    layout: str | None = None
    is_alias: bool = False
    remarks: tuple[str, ...] = ()
    excess: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 'scalar'})"

    @classmethod
    def holding(cls, path: Path, name: str, values: NDArray[Any], **labels: Any) -> "Variable":
        """Values that are already in memory."""
        return cls(path, name, values.shape, values.dtype.kind, lambda: values, **labels)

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


def check_values(owner: str, count: int) -> None:
    """Refuse more values than one array may have."""
    if count > limits.MAX_ARRAY_VALUES:
        raise LimitError(
            f"{owner} is past the limit of {limits.MAX_ARRAY_VALUES} values; "
            "split it, or save long recordings as SigMF or raw I/Q"
        )


def listed(path: Path, variables: Iterable[Variable | None]) -> list[Variable]:
    """A file's variables, within the limit. None stands for a struct or group on the way."""
    found = list(islice(variables, limits.MAX_VARIABLES + 1))
    check_variable_count(path, len(found))
    return [each for each in found if each]


def check_variable_count(path: Path, count: int) -> None:
    """Refuse more variables than one file may have."""
    if count > limits.MAX_VARIABLES:
        raise LimitError(
            f"{path} is past the limit of {limits.MAX_VARIABLES} variables; "
            "save the frames as one array"
        )
