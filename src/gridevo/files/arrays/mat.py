"""MAT files of versions 4 to 7. Parts are named as in MATLAB: s.field, s(2).field, c{1}."""

import math
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from gridevo import limits
from gridevo.files.access import reading
from gridevo.files.arrays.variable import DEEPEST, LONGEST_TEXT, MOST_ELEMENTS, Variable, listed

_CELL, _STRUCT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15  # classes of arrays
_COMPRESSED = 15  # a type of element
_COMPLEX = 0x800
_SMALL = 2**20  # values


def mat_variables(path: Path) -> list[Variable]:
    """Each array, and each one inside a struct or a cell array."""
    with reading(path, "a MAT file"), path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        return listed(path, _version_5(path, order) if order else _version_4(path))


def _headers(path: Path, order: str) -> Iterator[tuple[str, tuple[int, ...], int, int, bool]]:
    """Each variable's name, shape, flags and unpacked bytes, and whether it is compressed.

    `whosmat` tells neither which arrays are complex nor how large a struct is once unpacked.
    """
    start, end, word = 128, path.stat().st_size, f"{order}u4"
    with path.open("rb") as file:
        while file.seek(start) < end:
            head = file.read(4096)
            element, length = np.frombuffer(head, word, 2).tolist()
            if (start := start + 8 + length) > end:
                raise EOFError("it ends inside a variable")
            if element == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8:], 4096)
            words = np.frombuffer(head, word, len(head) // 4).tolist()
            if not words[1] or not 0 < words[4] & 0xFF <= _LAST_NUMERIC:
                continue  # an object or a function
            rank = words[7] // 4
            tag = 8 + rank + rank % 2  # the name's, which holds a short name's length too
            first, count = (1, words[tag] >> 16) if words[tag] >> 16 else (2, words[tag + 1])
            name = head[4 * (tag + first) :][:count].decode("latin-1")
            if name:  # the variable without one is MATLAB's own store for objects
                yield name, tuple(words[8 : 8 + rank]), words[4], words[1], element == _COMPRESSED


def _version_5(path: Path, order: str) -> Iterator[Variable]:
    for name, shape, flags, length, is_packed in _headers(path, order):
        array_class, size = flags & 0xFF, math.prod(shape)
        if array_class >= _TEXT:
            if length > 32 * size + 8192 and array_class != _SPARSE:
                raise ValueError(f"the data of {name} is longer than its stated shape")
            kind = "U" if array_class == _TEXT else "c" if flags & _COMPLEX else "f"
            yield _variable(path, name, name, shape, kind, kind != "c")
        elif is_packed and length > limits.MAX_STRUCT_BYTES:
            excess = f"{limits.MAX_STRUCT_BYTES >> 20} MiB for a packed struct; save it with -v7.3"
            yield Variable(path, name, shape, "V", excess=excess)
        elif size > MOST_ELEMENTS:
            excess = f"{MOST_ELEMENTS} elements; save the array as a variable of its own"
            yield Variable(path, name, shape, "V", excess=excess)
        elif array_class in (_CELL, _STRUCT):
            parts = {label: (x.shape, x.dtype.kind) for label, x in _parts(name, _load(path, name))}
            is_real = all(kind != "c" for _, kind in parts.values())
            for label, (part_shape, kind) in parts.items():
                yield _variable(path, name, label, part_shape, kind.replace("O", "V"), is_real)


def _version_4(path: Path) -> Iterator[Variable]:
    for name, shape, _ in io.whosmat(str(path), appendmat=False):
        kind = _load(path, name).dtype.kind if math.prod(shape) <= _SMALL else "c"
        yield _variable(path, name, name, shape, kind, False)


def _variable(
    path: Path, owner: str, name: str, shape: tuple[int, ...], kind: str, is_real: bool
) -> Variable:
    is_long = kind == "U" and not max(shape) == math.prod(shape) <= LONGEST_TEXT
    fetch = partial(_read, path, owner, name, is_real)
    return Variable(path, name, shape, "V" if is_long else kind, fetch, column_major=True)


def _parts(name: str, values: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The arrays in what `loadmat` gave, under their names."""
    if not hasattr(values, "dtype"):
        return
    if not values.dtype.hasobject or values.size > MOST_ELEMENTS or depth > DEEPEST:
        yield name, values
        return
    for number, element in enumerate(np.asarray(values).ravel("F"), 1):
        if not values.dtype.names:
            yield from _parts(f"{name}{{{number}}}", element, depth + 1)
        for field in values.dtype.names or ():
            owner = name if values.size == 1 else f"{name}({number})"
            yield from _parts(f"{owner}.{field}", element[field], depth + 1)


def _load(path: Path, name: str, as_declared: bool = False) -> Any:
    """MATLAB saves small doubles as bytes. `as_declared` undoes that, for real arrays only."""
    found = io.loadmat(str(path), appendmat=False, variable_names=[name], mat_dtype=as_declared)
    return found[name]


def _read(path: Path, owner: str, name: str, is_real: bool) -> Any:
    values = dict(_parts(owner, _load(path, owner, is_real)))[name]
    values = values.toarray() if sparse.issparse(values) else values
    return values.astype(float) if values.dtype.kind == "u" and not is_real else values
