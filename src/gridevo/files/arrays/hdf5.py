"""HDF5 files. MATLAB's (version 7.3) and Octave's hold every array transposed; others do not."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gridevo import limits
from gridevo.files.access import UnsupportedError, reading
from gridevo.files.arrays.parts import joined_fields, part_fields
from gridevo.files.arrays.variable import DEEPEST, LONGEST_TEXT, MOST_ELEMENTS, Variable, listed
from gridevo.files.iq.opening import format_hint


def hdf5_variables(path: Path, has_matlab_header: bool) -> list[Variable]:
    """Each dataset under each of its names, which are spelt as in `mat`."""
    is_named = has_matlab_header or path.suffix.lower() in (".h5", ".hdf5", ".mat")
    if not is_named and not h5py.is_hdf5(path):
        raise ValueError(
            f"{path} is neither text nor an array file that gridevo knows; {format_hint(path)}"
        )
    with reading(path, "an HDF5 or MAT file"), h5py.File(path, "r") as file:
        # Counting the links opens nothing, so it is far quicker than the walk.
        counter = itertools.count(1)
        file.id.links.visit(lambda _: next(counter) > limits.MAX_VARIABLES or None)
        listed(path, range(next(counter) - 1))
        is_matlab = has_matlab_header or (path.suffix.lower() == ".mat" and file.userblock_size > 0)
        found, first = [], dict[Any, Variable]()
        for name, node, transposed in listed(path, _walk(file, "", is_matlab, ())):
            if variable := _variable(path, name, node, transposed):
                found.append(replace(first.setdefault(node.id, variable), name=name))
        return found


def _walk(
    node: Any, name: str, transposed: bool, owners: tuple[Any, ...]
) -> Iterator[tuple[str, Any, bool]]:
    """Everything below a group, or behind a dataset of references."""
    if node.id in owners or len(owners) > DEEPEST:
        return
    for label, part in _parts(node, name):
        is_turned = transposed or "MATLAB_class" in part.attrs or "OCTAVE_NEW_FORMAT" in part.attrs
        part = part["value"] if "OCTAVE_NEW_FORMAT" in part.attrs else part
        yield label, part, is_turned
        yield from _walk(part, label, is_turned, (*owners, node.id))


def _parts(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        for key in node:
            # Nothing is read from another file.
            outside = isinstance(node.get(key, getlink=True), h5py.ExternalLink)
            part = None if outside or key.startswith("#") else node.get(key)
            if part is not None and part.id.fileno == node.id.fileno:
                yield f"{name}.{key}".lstrip("."), part
    elif isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
        owner, _, last = name.rpartition(".")
        references = np.ravel(node[()]) if 0 < (node.size or 0) <= MOST_ELEMENTS else ()
        for i, reference in enumerate(references, 1):
            label = f"{name}{{{i}}}" if "MATLAB_class" in node.attrs else f"{owner}({i}).{last}"
            if reference:
                yield label, node.file[reference]


def _variable(path: Path, name: str, node: Any, transposed: bool) -> Variable | None:
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        kind = "c" if "data" in node and node["data"].dtype.names else "f"
        return Variable(path, name, shape, kind, partial(_sparse, path, node.name, shape), True)
    if not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs:
        return None
    if node.shape is None or node.external or node.is_virtual or h5py.check_ref_dtype(node.dtype):
        return None
    # An element may itself be an array.
    fields = part_fields(node.dtype.base)
    shape = node.shape + node.dtype.shape + (node.dtype.base[fields[0]].shape if fields else ())
    kind = "c" if fields else node.dtype.base.kind
    fetch = partial(_numbers, path, node.name, transposed)
    if node.attrs.get("MATLAB_class") in (b"char", "char") or kind in "OS":
        is_short = node.size * node.dtype.itemsize <= LONGEST_TEXT
        kind, fetch = "U" if is_short else "V", partial(_text, path, node.name)
    return Variable(path, name, shape[::-1] if transposed else shape, kind, fetch, transposed)


def _numbers(path: Path, name: str, transposed: bool = False) -> Any:
    with h5py.File(path, "r") as file:
        dataset, fields = file[name], part_fields(file[name].dtype.base)
        filters = dataset.id.get_create_plist()
        for number, *_ in map(filters.get_filter, range(filters.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                raise UnsupportedError(
                    f"{name} is compressed with the HDF5 filter {number}, which is not installed; "
                    "save it with gzip or no compression, or set HDF5_PLUGIN_PATH"
                )
        values = joined_fields(np.asarray((dataset.fields(fields) if fields else dataset)[()]))
    return values.T if transposed else values


def _text(path: Path, name: str) -> str:
    parts = np.ravel(_numbers(path, name)).tolist()
    return "".join(chr(each) if isinstance(each, int) else each.decode() for each in parts)


def _sparse(path: Path, name: str, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    with h5py.File(path, "r") as file:
        if "data" not in file[name]:
            return np.zeros(shape)
        if max(part.nbytes for part in file[name].values()) > 16 * (np.prod(shape) + 1):
            raise ValueError("a sparse array has more entries than cells")
    matrix = csc_array(tuple(_numbers(path, f"{name}/{x}") for x in ("data", "ir", "jc")), shape)
    matrix.check_format()
    return matrix.toarray()
