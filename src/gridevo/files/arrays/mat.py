"""MAT files of versions 4 to 7. Parts are named as in MATLAB: s.field, s(2).field, c{1}."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import limits
from gridevo.files.access import reading
from gridevo.files.arrays.mat_elements import Elements
from gridevo.files.arrays.variable import DEEPEST, LONGEST_TEXT, MOST_ELEMENTS, Variable, listed

_CELL, _STRUCT, _TEXT, _SPARSE = 1, 2, 4, 5
_NUMBERS = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_LONGEST_HEADER = 2**20  # of a list of names or sizes


@dataclass(frozen=True)
class _Header:
    """What comes before an array's values. `end` is where they end."""

    end: int
    kind: int = 0
    is_complex: bool = False
    shape: tuple[int, ...] = (0, 0)
    name: str = ""
    is_logical: bool = False

    @classmethod
    def next_in(cls, elements: Elements) -> "_Header":
        size = elements.tag()[1]
        end = elements.position + size
        flags = int(elements.numbers(2)[0]) if size else 0
        if flags & 0xFF not in (_CELL, _STRUCT, _TEXT, _SPARSE, *_NUMBERS):
            return cls(end)
        shape = tuple(elements.numbers(64).tolist())
        name = elements.numbers(_LONGEST_HEADER).tobytes().decode("latin-1")
        return cls(end, flags & 0xFF, bool(flags & 0x800), shape, name, bool(flags & 0x200))

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def mat_variables(path: Path) -> list[Variable]:
    """Each array, and each one inside a struct or a cell array."""
    with reading(path, "a MAT file"), path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        return listed(path, _MatFile(path, order).variables() if order else _version_4(path))


@dataclass(frozen=True)
class _MatFile:
    path: Path
    order: str

    def variables(self) -> Iterator[Variable | None]:
        start, size = 128, self.path.stat().st_size
        with self.path.open("rb") as file:
            while start < size:
                elements = Elements(file, self.order, start)
                if elements.end > size:
                    raise EOFError("it ends inside a variable")
                header = _Header.next_in(elements)
                # The variable without a name is MATLAB's own store for objects.
                yield from self._inside(elements, header, header.name, 0) if header.name else [None]
                start = elements.end

    def _inside(
        self, elements: Elements, header: _Header, name: str, place: int, depth: int = 0
    ) -> Iterator[Variable | None]:
        if header.kind not in (_CELL, _STRUCT):
            fetch = partial(self._read, elements.start, place)
            yield Variable(self.path, name, header.shape, _kind(header), fetch, column_major=True)
        elif excess := _excess(elements, header, depth):
            yield Variable(self.path, name, header.shape, "V", excess=excess)
        else:
            yield None
            for label in _labels(elements, header, name):
                first = -(-elements.position // 8) * 8
                part = _Header.next_in(elements)
                yield from self._inside(elements, part, label, first, depth + 1)
                elements.skip_to(part.end)

    def _read(self, start: int, place: int) -> Any:
        with self.path.open("rb") as file:
            elements = Elements(file, self.order, start)
            elements.skip_to(place)
            values = _values(elements, _Header.next_in(elements))
            elements.check_sum()
        return values


def _kind(header: _Header) -> str:
    if header.kind == _TEXT:
        return "U" if max(header.shape) == header.size <= LONGEST_TEXT else "V"
    if header.kind not in (_SPARSE, *_NUMBERS):
        return "V"
    return "c" if header.is_complex else _NUMBERS.get(header.kind, "f")[0]


def _excess(elements: Elements, header: _Header, depth: int) -> str:
    """The limit that keeps a struct or cell array from being looked into, if any does."""
    remedy = "save the array as a variable of its own"
    if elements.is_packed and header.end > limits.MAX_STRUCT_BYTES:
        return f"{limits.MAX_STRUCT_BYTES >> 20} MiB for a packed struct; {remedy}, or with -v7.3"
    if header.size > MOST_ELEMENTS or depth > DEEPEST:
        return f"{MOST_ELEMENTS} elements and {DEEPEST} levels; {remedy}"
    return ""


def _labels(elements: Elements, header: _Header, name: str) -> Iterator[str]:
    numbers = range(1, header.size + 1)
    if header.kind == _CELL:
        return (f"{name}{{{i}}}" for i in numbers)
    width, names = int(elements.numbers(1)[0]), elements.numbers(_LONGEST_HEADER).tobytes()
    starts = range(0, len(names), width or 1)
    fields = [names[i : i + width].partition(b"\0")[0].decode("latin-1") for i in starts]
    owners = [name] if header.size == 1 else (f"{name}({i})" for i in numbers)
    return (f"{owner}.{field}" for owner in owners for field in fields)


def _values(elements: Elements, header: _Header) -> Any:
    if header.kind == _TEXT:
        codes = elements.numbers(4 * header.size)
        return ["".join(map(chr, codes.tolist()))]
    if header.kind != _SPARSE:
        return _numbers(elements, header).reshape(header.shape, order="F")
    rows, starts = elements.numbers(header.size + 1), elements.numbers(header.shape[1] + 1)
    # MATLAB tags a logical array's bytes as doubles. All that it stores are true.
    values = np.ones(len(rows)) if header.is_logical else _numbers(elements, header)
    return from_sparse(header.shape, values, rows, starts)


def _numbers(elements: Elements, header: _Header) -> NDArray[Any]:
    # MATLAB stores doubles that happen to be small and whole in a narrower type.
    dtype = np.dtype(_NUMBERS.get(header.kind, "f8"))
    if not header.is_complex:
        return elements.numbers(header.size).astype(dtype, copy=False)
    values = elements.numbers(header.size).astype(np.complex64 if dtype == "f4" else complex)
    values.imag = elements.numbers(header.size).reshape(values.shape)
    return values


def from_sparse(shape: tuple[int, ...], values: Any, rows: Any, starts: Any) -> NDArray[Any]:
    """The full matrix of one that is stored as compressed columns."""
    full = np.zeros(shape, values.dtype)
    columns = np.searchsorted(starts, np.arange(min(int(starts[-1]), len(rows))), "right") - 1
    full[rows[: columns.size], columns] = values[: columns.size]
    return full


def _version_4(path: Path) -> Iterator[Variable]:
    from scipy import io, sparse

    def fetch(name: str) -> Any:
        values = io.loadmat(str(path), variable_names=[name])[name]
        return values.toarray() if sparse.issparse(values) else values

    for name, shape, kind in io.whosmat(str(path), appendmat=False):
        found = Variable(path, name, shape, "c", partial(fetch, name), column_major=True)
        # Its headers, as SciPy lists them, do not tell real from complex.
        is_small = found.size <= _LONGEST_HEADER or kind == "char"
        yield replace(found, kind=found.read().dtype.kind) if is_small else found
