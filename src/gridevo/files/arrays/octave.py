"""Octave's own text format, which its `save` writes by default. Parts are named as in `mat`.

No library reads it without Octave itself.
"""

import gzip
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import limits
from gridevo.files.access import reading
from gridevo.files.arrays.variable import LONGEST_TEXT, Variable, listed
from gridevo.files.text.decoding import check_text_size

OCTAVE_TEXT = re.compile(rb"(?:^|\n)# (?:Created by Octave|name: .*\n# type: )")
"""Matches near the start of such a file."""

_HEADER = re.compile(
    rb"# name: (\S+)\s+# type: (?:global )?([^\r\n]*)\r?\n"
    rb"(?:# ndims: \d+\s+([\d ]+)\r?\n)?((?:# (?!name)\w+: *\d+\r?\n)*)"
)
_NUMERIC = re.compile(r"(float )?(complex )?(matrix|scalar)|(bool|u?int\d+)( matrix| scalar)?")
_BRACKETS = bytes.maketrans(b"(,)", b"   ")


@dataclass(frozen=True)
class _Entry:
    name: str
    type: str
    shape: tuple[int, ...]
    length: int  # a struct's fields, or a string's characters
    order: Any  # of its values: a matrix is written row by row, and all else as it is stored
    body: memoryview


def octave_variables(path: Path, is_packed: bool) -> list[Variable]:
    """Each array, and each one inside a struct or a cell array."""
    check_text_size(path, path.stat().st_size)
    with reading(path, "a file of Octave's"):
        with gzip.open(path) if is_packed else path.open("rb") as file:
            text = file.read(limits.MAX_TEXT_BYTES + 1 if is_packed else -1)
        check_text_size(path, len(text))
        entries = _entries(text)
        parts = (_inside(path, entries, entry, entry.name) for entry in entries)
        return listed(path, chain.from_iterable(parts))


def _entries(text: bytes) -> Iterator[_Entry]:
    for header, following in pairwise(chain(_HEADER.finditer(text), [None])):
        assert header is not None
        sizes = {key: int(size) for key, size in re.findall(r"(\w+): *(\d+)", header[4].decode())}
        matrix = sizes.get("rows", 1), sizes.get("columns", 1)
        yield _Entry(
            header[1].decode(),
            header[2].decode(),
            tuple(map(int, header[3].split())) if header[3] else matrix,
            sizes.get("length", 0),
            "F" if header[3] else "C",
            memoryview(text)[header.end() : following.start() if following else None],
        )


def _inside(
    path: Path, entries: Iterator[_Entry], entry: _Entry, name: str, spelling: str = ""
) -> Iterator[Variable]:
    if entry.type == "cell":
        for i in range(1, math.prod(entry.shape) + 1):
            label = spelling.format(i) if spelling else f"{name}{{{i}}}"
            yield from _inside(path, entries, next(entries), label)
    elif entry.type in ("struct", "scalar struct"):
        # A struct array holds each field as a cell array.
        owner = f"{name}({{}})" if math.prod(entry.shape) > 1 else name
        for _ in range(entry.length):
            part = next(entries)
            cells = re.sub(r"\{\d+\}", r"{\g<0>}", f"{owner}.{part.name}")
            label = f"{name}.{part.name}"
            yield from _inside(path, entries, part, label, cells if entry.type == "struct" else "")
    elif entry.type.endswith("string") and entry.length <= LONGEST_TEXT:
        text = bytes(entry.body[: entry.length]).decode(errors="replace")
        yield Variable.of(path, name, np.array([text]))
    else:
        kind = (
            "V" if not _NUMERIC.fullmatch(entry.type) else "c" if "complex" in entry.type else "f"
        )
        yield Variable(path, name, entry.shape, kind, partial(_values, entry), column_major=True)


def _values(entry: _Entry) -> Any:
    text = bytes(entry.body).translate(_BRACKETS).replace(b"NA ", b"NaN ")
    parts = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
    values = parts.view(complex) if "complex" in entry.type else parts
    return values.reshape(entry.shape, order=entry.order)
