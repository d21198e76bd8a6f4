"""The arrays in a user's file: NumPy's own are listed here, and each other format has a file."""

import gzip
import math
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from gridevo.files.access import input_size, reading
from gridevo.files.arrays.candidates import choose
from gridevo.files.arrays.numbers import table_variables
from gridevo.files.arrays.octave import OCTAVE_TEXT, octave_variables
from gridevo.files.arrays.parts import joined_fields, part_fields
from gridevo.files.arrays.variable import LONGEST_TEXT, Variable, listed

_GZIP = b"\x1f\x8b\x08"
_HEAD = 4096  # bytes
_UNREAD = {
    (b"Octave-1-L", b"Octave-1-B"): "is in Octave's binary format; save it with save -v7",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "is a pickle, which is never loaded; save it with np.save",
    (b"\x89PNG", b"\xff\xd8\xff\xe0", b"%PDF-"): "is a picture; name the file of numbers",
    (b"PAR1", b"ARROW1"): "is a Parquet or Arrow table; save it as CSV",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the file with git lfs pull",
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): "is a web page; download the file itself",
}

_WIDEST_RECORD = 64  # bytes of a structured type, for each of its values


def read_array(path: str | Path, key: str | None = None) -> NDArray[Any]:
    """An array from .npy, .npz, MAT (versions 4 to 7.3), HDF5 or text, as its author saw it.

    `key` names a variable, as in "y" or "results.y". It is needed only if several are plausible.
    """
    return choose(Path(path), variables(Path(path)), key).read()


def variable_named(text: str, role: str, folder: Path = Path()) -> Variable:
    """The variable that FILE or FILE:KEY names. Without a key, its `role` helps to choose it."""
    path, key = file_and_key(text, folder)
    return choose(path, variables(path), key, role)


def file_and_key(text: str, folder: Path = Path()) -> tuple[Path, str | None]:
    """The parts of FILE or FILE:KEY. A file's own name may have a colon."""
    name, colon, key = text.rpartition(":")
    has_key = colon and not (folder / text).exists() and (folder / name).is_file()
    return (folder / name, key) if has_key else (folder / text, None)


def variables(path: Path) -> list[Variable]:
    """What a file holds. Its first bytes tell the format, and failing that its extension."""
    (head, is_packed), suffix = _head(path), path.suffix.lower()
    for marks, cause in _UNREAD.items():
        if head.startswith(marks):
            raise ValueError(f"{path} {cause}")
    if OCTAVE_TEXT.search(head):
        return octave_variables(path, is_packed)
    if is_packed:
        raise ValueError(f"{path} is compressed with gzip; unpack it first")
    if head.startswith(b"\x93NUMPY"):
        with reading(path, "a .npy file"), path.open("rb") as file:
            header = _npy_header(file)
        return [Variable(path, path.stem, *header, lambda: joined_fields(np.load(path)))]
    if suffix in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"{path} is a workbook; save its sheet as CSV")
    if head.startswith(b"PK\x03\x04") or (head.startswith(b"PK") and suffix == ".npz"):
        return _npz_variables(path)
    # Version 4 starts with a small type and a number of rows, where HDF5 may start with zeros.
    is_version_4 = b"\0" in head[:4] and any(head[4:8]) and _is_binary(head)
    # SciPy and h5py take a tenth of a second each to import.
    if head.startswith(b"MATLAB 5.0") or (suffix == ".mat" and is_version_4):
        from gridevo.files.arrays.mat import mat_variables

        return mat_variables(path)
    if suffix in (".npy", ".npz"):
        raise ValueError(f"{path} is cut off, or is not a {suffix} file; save it again")
    if suffix in (".h5", ".hdf5") or _is_binary(head):
        from gridevo.files.arrays.hdf5 import hdf5_variables

        return hdf5_variables(path, head.startswith(b"MATLAB 7.3"))
    return table_variables(path)  # MATLAB's save -ascii writes text under any name


def _head(path: Path) -> tuple[bytes, bool]:
    """The first bytes, unpacked if need be, and whether they were."""
    input_size(path)
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head.startswith(_GZIP):
        return head, False
    with reading(path, "a gzip file"), gzip.open(path) as packed:
        return packed.read(_HEAD), True


def _is_binary(head: bytes) -> bool:
    """Text has no control codes but those of its lines. In UTF-16 it has zeros, but never four."""
    return b"\0" * 4 in head or len(re.findall(rb"[\x01-\x08\x0e-\x11\x14-\x19]", head)) > 32


def _npz_variables(path: Path) -> list[Variable]:
    def read(name: str) -> Any:
        with np.load(path) as archive:
            return joined_fields(archive[name])

    found = []
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        for name in listed(path, (each for each in archive.namelist() if each.endswith(".npy"))):
            with archive.open(name) as file:
                found.append(Variable(path, name[:-4], *_npy_header(file), partial(read, name)))
    if found:
        return found
    if path.suffix.lower() in (".pt", ".pth"):
        raise ValueError(f"{path} is a PyTorch pickle; save it with np.save(name, tensor.numpy())")
    raise ValueError(f"{path} is a zip archive with no NumPy array in it; unpack it first")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], str]:
    """An array's shape and kind, which `np.load` cannot tell before it loads the array."""
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    fields = part_fields(dtype)
    if dtype.hasobject:
        return shape, "O"
    if fields and dtype.itemsize <= _WIDEST_RECORD * math.prod(dtype[fields[0]].shape):
        return shape + dtype[fields[0]].shape, "c"
    is_long = dtype.kind == "U" and (math.prod(shape) != 1 or dtype.itemsize > 4 * LONGEST_TEXT)
    return shape, "V" if is_long else dtype.kind
