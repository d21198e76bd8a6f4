"""HDF5 files. MATLAB's (version 7.3) and Octave's hold every array transposed; others do not."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gridevo import limits
from gridevo.files.access import UnsupportedError, reading
from gridevo.files.arrays.mat import from_sparse
from gridevo.files.arrays.parts import joined, part_fields
from gridevo.files.arrays.variable import (
    DEEPEST,
    LONGEST_TEXT,
    MOST_ELEMENTS,
    Variable,
    check_variable_count,
    listed,
)


def hdf5_variables(path: Path, has_matlab_header: bool) -> list[Variable]:
    """Each dataset under each of its names, which are spelt as in `mat`."""
    with reading(path, "an HDF5 or MAT 7.3 file"), h5py.File(path, "r") as file:
        check_variable_count(path, _link_count(file))
        is_matlab = has_matlab_header or (path.suffix.lower() == ".mat" and file.userblock_size > 0)
        walk = _Walk(path, file).inside(file, "", is_matlab, ())
        return listed(path, itertools.islice(walk, 1, None))  # the root is no variable


def _link_count(file: Any) -> int:
    """Up to just past the limit. It opens nothing, so it is far quicker than the walk."""
    counter = itertools.count(1)
    file.id.links.visit(lambda _: next(counter) > limits.MAX_VARIABLES or None)
    return next(counter) - 1


@dataclass
class _Walk:
    path: Path
    file: Any
    seen: set[int] = field(default_factory=set)

    def inside(
        self, node: Any, name: str, transposed: bool, owners: tuple[Any, ...]
    ) -> Iterator[Variable | None]:
        marks = set(node.attrs)
        transposed = transposed or bool(marks & {"MATLAB_class", "OCTAVE_NEW_FORMAT"})
        if "MATLAB_sparse" in marks:
            yield self._sparse(node, name)
        elif isinstance(node, h5py.Dataset) and not h5py.check_ref_dtype(node.dtype):
            yield None if "MATLAB_empty" in marks else self._dataset(node, name, transposed, marks)
        else:
            yield None
            if node.id not in owners and len(owners) <= DEEPEST:
                for label, part in self._parts(node, name, marks):
                    yield from self.inside(part, label, transposed, (*owners, node.id))

    def _parts(self, node: Any, name: str, marks: set[str]) -> Iterator[tuple[str, Any]]:
        if "OCTAVE_NEW_FORMAT" in marks:
            yield name, node["value"]
        elif isinstance(node, h5py.Group):
            for key in node:
                # Nothing is read from another file.
                outside = isinstance(node.get(key, getlink=True), h5py.ExternalLink)
                part = None if outside or key.startswith("#") else node.get(key)
                if part is not None and part.id.fileno == node.id.fileno:
                    yield f"{name}.{key}".lstrip("."), part
        elif isinstance(node, h5py.Dataset) and node.size and node.size <= MOST_ELEMENTS:
            owner, _, last = name.rpartition(".")
            for i, reference in enumerate(np.ravel(node[()]), 1):
                label = f"{name}{{{i}}}" if "MATLAB_class" in marks else f"{owner}({i}).{last}"
                if reference:
                    yield label, self.file[reference]

    def _dataset(self, node: Any, name: str, transposed: bool, marks: set[str]) -> Variable | None:
        if node.shape is None or node.external or node.is_virtual:
            return None
        # An element may itself be an array.
        fields = part_fields(node.dtype.base)
        inner = node.dtype.base[fields[0]].shape if fields else ()
        shape, kind = node.shape + node.dtype.shape + inner, "c" if fields else node.dtype.base.kind
        fetch = partial(_read, self.path, node.name, fields, transposed)
        is_matlab_text = "MATLAB_class" in marks and node.attrs["MATLAB_class"] in (b"char", "char")
        if is_matlab_text or kind in "OS":
            is_short = node.size * node.dtype.itemsize <= LONGEST_TEXT
            kind, fetch = "U" if is_short else "V", partial(_read_text, self.path, node.name)
        is_alias = hash(node.id) in self.seen
        self.seen.add(hash(node.id))
        shape = shape[::-1] if transposed else shape
        return Variable(self.path, name, shape, kind, fetch, transposed, is_alias=is_alias)

    def _sparse(self, node: Any, name: str) -> Variable:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        kind = "c" if "data" in node and node["data"].dtype.names else "f"
        fetch = partial(_read_sparse, self.path, node.name, shape)
        return Variable(self.path, name, shape, kind, fetch, column_major=True)


def _read(path: Path, name: str, fields: list[str], transposed: bool) -> Any:
    with h5py.File(path, "r") as file:
        try:
            values = (file[name].fields(fields) if fields else file[name])[()]
        except OSError:
            _check_filters(file[name])
            raise
    values = joined(values[fields[0]], values[fields[1]]) if fields else np.asarray(values)
    return values.T if transposed else values


def _check_filters(dataset: Any) -> None:
    properties = dataset.id.get_create_plist()
    for number, *_, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            named = f" ({label.decode(errors='replace')[:40]})" if label else ""
            raise UnsupportedError(
                f"{dataset.name} is compressed with the HDF5 filter {number}{named}, which is not "
                "installed; save it with gzip or no compression, or set HDF5_PLUGIN_PATH"
            )


def _read_text(path: Path, name: str) -> str:
    with h5py.File(path, "r") as file:
        parts = np.ravel(file[name][()]).tolist()
    return "".join(chr(each) if isinstance(each, int) else each.decode() for each in parts)


def _read_sparse(path: Path, name: str, shape: tuple[int, int]) -> Any:
    with h5py.File(path, "r") as file:
        node = file[name]
        if "data" not in node:
            return np.zeros(shape)
        if max(node[part].nbytes for part in ("data", "ir", "jc")) > 16 * (np.prod(shape) + 1):
            raise ValueError("a sparse array has more entries than cells")
        fields, rows, starts = part_fields(node["data"].dtype), node["ir"][()], node["jc"][()]
    values = _read(path, f"{name}/data", fields, False)
    return from_sparse(shape, values, rows.astype(int), starts.astype(int))
