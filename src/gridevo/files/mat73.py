"""MAT files of version 7.3, which are HDF5 with every array transposed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gridevo.files.access import reading
from gridevo.files.variable import Variable

_MOST_ELEMENTS = 10_000  # of a cell or struct array that is looked into
_DEEPEST = 16


def mat73_variables(path: Path) -> list[Variable]:
    """Each array, named as in `mat`."""
    with reading(path, "a MAT file of version 7.3"), h5py.File(path, "r") as file:
        return list(_inside(path, "", file, set(), 0))


def _inside(path: Path, name: str, node: Any, visited: set[Any], depth: int) -> Iterator[Variable]:
    if node.id in visited or depth > _DEEPEST:
        return
    visited.add(node.id)
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        yield Variable(path, name, shape, "?", partial(_read_sparse, path, node.name, shape))
    elif isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _inside(path, f"{name}.{key}".lstrip("."), node[key], visited, depth + 1)
    elif not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        return
    elif h5py.check_ref_dtype(node.dtype):
        owner, _, field = name.rpartition(".")
        for i, reference in enumerate(np.ravel(node[()]) if node.size <= _MOST_ELEMENTS else (), 1):
            label = f"{name}{{{i}}}" if "MATLAB_class" in node.attrs else f"{owner}({i}).{field}"
            yield from _inside(path, label, node.file[reference], visited, depth + 1)
    elif "MATLAB_empty" not in node.attrs:
        kind = "c" if node.dtype.names == ("real", "imag") else node.dtype.kind
        if node.attrs.get("MATLAB_class") in (b"char", "char") or kind == "O":
            kind = "V"
        yield Variable(path, name, node.shape[::-1], kind, partial(_read, path, node.name))


def _read(path: Path, name: str) -> Any:
    with h5py.File(path, "r") as file:
        values = file[name][()]
    return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T


def _read_sparse(path: Path, name: str, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    with h5py.File(path, "r") as file:
        if "data" not in file[name]:
            return np.zeros(shape)
        if max(file[name][part].size for part in ("data", "ir")) > shape[0] * shape[1]:
            raise ValueError("a sparse array has more entries than cells")
    data, rows, starts = (_read(path, f"{name}/{part}") for part in ("data", "ir", "jc"))
    matrix = csc_array((data, rows.astype(int), starts.astype(int)), shape)
    matrix.check_format()
    return matrix.toarray()
