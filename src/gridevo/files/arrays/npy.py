"""NumPy's .npy and .npz files."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from gridevo.files.access import reading
from gridevo.files.arrays.parts import joined, part_fields
from gridevo.files.arrays.variable import LONGEST_TEXT, Variable, check_variable_count

_WIDEST_RECORD = 64  # bytes of a structured type, for each of its values

Opener = Callable[[], AbstractContextManager[Any]]


def npy_variables(path: Path) -> list[Variable]:
    """The file's one array."""
    with reading(path, "a .npy file"), path.open("rb") as file:
        return [_variable(path, path.stem, file, partial(path.open, "rb"))]


def npz_variables(path: Path) -> list[Variable]:
    """The archive's arrays."""
    found = []
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        check_variable_count(path, len(names))
        for name in names:
            with archive.open(name) as file:
                opener = partial(_member, path, name)
                found.append(_variable(path, name.removesuffix(".npy"), file, opener))
    return found


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file


def _variable(path: Path, name: str, header: IO[bytes], opener: Opener) -> Variable:
    old = npy.read_magic(header) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(header)
    kind, fields = dtype.kind, part_fields(dtype)
    if dtype.hasobject:
        kind = "O"
    elif fields and dtype.itemsize <= _WIDEST_RECORD * math.prod(dtype[fields[0]].shape):
        kind, shape = "c", shape + dtype[fields[0]].shape
    elif kind == "U" and (math.prod(shape) != 1 or dtype.itemsize > 4 * LONGEST_TEXT):
        kind = "V"
    return Variable(path, name, shape, kind, partial(_read, opener, fields))


def _read(opener: Opener, fields: list[str]) -> Any:
    with opener() as file:
        values = npy.read_array(file, allow_pickle=False)
    return joined(values[fields[0]], values[fields[1]]) if fields else values
