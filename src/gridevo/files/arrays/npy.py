"""NumPy's .npy and .npz files. `np.load` has no way to tell an array's size before it loads it."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from gridevo.files.access import reading
from gridevo.files.arrays.parts import joined_fields, part_fields
from gridevo.files.arrays.variable import LONGEST_TEXT, Variable, listed

_WIDEST_RECORD = 64  # bytes of a structured type, for each of its values


def npy_variables(path: Path) -> list[Variable]:
    """The file's one array."""
    with reading(path, "a .npy file"), path.open("rb") as file:
        return [Variable(path, path.stem, *_header(file), lambda: joined_fields(np.load(path)))]


def npz_variables(path: Path) -> list[Variable]:
    """The archive's arrays."""
    found = []
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        for name in listed(path, (each for each in archive.namelist() if each.endswith(".npy"))):
            with archive.open(name) as file:
                found.append(Variable(path, name[:-4], *_header(file), partial(_read, path, name)))
    return found


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], str]:
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    fields = part_fields(dtype)
    if dtype.hasobject:
        return shape, "O"
    if fields and dtype.itemsize <= _WIDEST_RECORD * math.prod(dtype[fields[0]].shape):
        return shape + dtype[fields[0]].shape, "c"
    is_long = dtype.kind == "U" and (math.prod(shape) != 1 or dtype.itemsize > 4 * LONGEST_TEXT)
    return shape, "V" if is_long else dtype.kind


def _read(path: Path, name: str) -> Any:
    with np.load(path) as archive:
        return joined_fields(archive[name])
