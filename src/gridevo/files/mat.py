"""MAT files of versions 4 to 7. Parts are named as in MATLAB: s.field, s(2).field, c{1}."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from gridevo import limits
from gridevo.files.access import reading
from gridevo.files.variable import Variable

_COMPRESSED = 15
_KINDS = {"char": "U", "logical": "b", "function": "V", "object": "V", "opaque": "V"}


def mat_variables(path: Path) -> list[Variable]:
    """Each array, and each one inside a struct or a cell array."""
    found: list[Variable] = []
    with reading(path, "a MAT file"):
        sizes = _unpacked_sizes(path)
        for (name, shape, kind), size in zip(io.whosmat(str(path)), sizes, strict=False):
            load = cache(partial(_load, path, name))
            nested, values = kind in ("struct", "cell"), math.prod(shape)
            if nested and max(size, 64 * values) <= limits.MAX_TEXT_BYTES:
                found += _inside(path, name, load())
            elif nested:
                # Its fields cannot be listed without unpacking it all.
                values = max(size, values, limits.MAX_ARRAY_VALUES + 1)
                found.append(Variable(path, name, (values,), "?", load))
            else:
                fetch = partial(lambda each: _dense(each()), load)
                found.append(Variable(path, name, shape, _KINDS.get(kind, "?"), fetch))
    return found


def _load(path: Path, name: str) -> Any:
    return io.loadmat(str(path), variable_names=[name])[name]


def _dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else value


def _inside(path: Path, name: str, value: Any) -> Iterator[Variable]:
    if not sparse.issparse(value) and not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for index, element in enumerate(value.ravel(order="F"), 1):
            owner = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _inside(path, f"{owner}.{field}", element[field])
    elif value.dtype.hasobject:
        for index, element in enumerate(value.ravel(order="F"), 1):
            yield from _inside(path, f"{name}{{{index}}}", element)
    else:
        yield Variable(path, name, value.shape, value.dtype.kind, partial(_dense, value))


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """The bytes that each variable declares, read from its first few. Version 4 declares none."""
    with path.open("rb") as file:
        order = {b"IM": "<II", b"MI": ">II"}.get(file.read(128)[126:])
        sizes, end = [], path.stat().st_size
        while order and (tag := file.read(8)):
            kind, size = struct.unpack(order, tag)
            following = file.tell() + size
            if following > end:
                raise EOFError("it ends inside a variable")
            if kind == _COMPRESSED:
                size = struct.unpack(order, zlib.decompressobj().decompress(file.read(4096), 8))[1]
            sizes.append(size)
            file.seek(following)
    return chain(sizes, repeat(0))
