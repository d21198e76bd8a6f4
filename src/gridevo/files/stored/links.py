"""CSVs of paths: a ray tracer's links in seconds and hertz, and the paths that gridevo writes."""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Real
from gridevo.files.text.decoding import parse_number
from gridevo.files.text.numbers import NumberReader, gathered
from gridevo.files.text.rows import SAMPLE, Dialect, Row, first_rows, row_blocks

_NEEDED = ("delay_s", "doppler_hz", "gain_re", "gain_im")
_ANGLES = ("angle_deg", "angle_degrees")
_OWNERS = (
    "link",
    "frame",
    "channel",
    "realization",
    "realisation",
    "snapshot",
    "drop",
    "user",
    "ue",
)
_NUMBERING = "(?:_?(?:id|idx|index|no|nr|num|number|name))?"
_COUNTERS = f"(?:path|ray|tap|unnamed_?\\d*)?s?{_NUMBERING}"
_RESTATED = ("doppler", "delay", "speed_kmh", "range_m", "radial_speed_m_s", "radial_speed_kmh")
_UNITS = {
    **{"s": "s|sec|seconds?", "ms": "ms", "us": "[uµμ]s", "ns": "ns"},
    **{"hz": "hz|hertz|1/s", "deg": "deg|degrees?|°", "db": "db.?"},
}


def read_links(path: Path) -> list[tuple[Complex, Real, Real, Real | None]]:
    """Each link's gains, Dopplers, delays and any angles, in the file's order.

    Columns are found by name. Without a column such as `link` or `frame`, the file is one link.
    """
    links, names = [], column_names(path)
    angle = [name for name in _ANGLES if name in names][:1]
    for link, values in read_groups(path, [*_NEEDED, *angle]).items():
        values = values[values[:, 2:4].any(axis=1)]  # ray tracers pad with paths of no gain
        seconds, hertz, real, imaginary, *degrees = values.T
        if len(values) > limits.MAX_PATHS:
            raise ValueError(
                f"{path}: link {link} has {len(values)} paths, past the limit of "
                f"{limits.MAX_PATHS}; drop the weakest, or add a column link"
            )
        if not len(values):
            raise ValueError(
                f"{path}: link {link} has only zero gains; save more digits, or remove it"
            )
        links.append((real + 1j * imaginary, hertz, seconds, degrees[0] if degrees else None))
    if not links:
        raise ValueError(f"{path} has a header and no paths; save it again")
    return links


def unused_columns(path: Path) -> list[str]:
    """Those that `read_links` passes over, but for mere numbering and what restates the others."""
    names = column_names(path)
    known, owner = {"", *_NEEDED, *_ANGLES, *_RESTATED}, _owner_column(names)
    return [
        name
        for column, name in enumerate(names)
        if name not in known and column != owner and not re.fullmatch(_COUNTERS, name)
    ]


def column_names(path: Path, sought: Sequence[str] = _NEEDED) -> list[str]:
    """Those of the row that has most of the `sought` ones."""
    return _header(path, sought)[2]


def cells_of(path: Path, needed: Sequence[str], name: str) -> list[str]:
    """One column as text, for each row that `read_groups` reads."""
    dialect, header, names = _header(path, needed)
    rows = chain.from_iterable(_body(path, dialect, header, names, needed))
    return ["".join(dialect.cells(row.text)[names.index(name) :][:1]) for row in rows]


def read_groups(path: Path, needed: Sequence[str]) -> dict[str, Real]:
    """[paths, needed columns] under the label of each link or frame, in the file's order."""
    dialect, header, names = _header(path, needed)
    for name in needed:
        if names.count(name) != 1:
            raise ValueError(
                f"{path} needs one column named {name}; its header should be "
                f"link,{','.join(needed)}, but is {header.text[:100]!r}"
            )
    reader = NumberReader(path, dialect, len(names), [names.index(n) for n in needed], True)
    owner, labels, owners = _owner_column(names), dict[str, int](), array("q")

    def blocks() -> Iterator[Real]:
        for rows in _body(path, dialect, header, names, needed):
            if not owners:
                reader.learn(rows)
            yield _real(reader, rows)
            found = (_label(reader, row, owner) for row in rows)
            owners.extend(labels.setdefault(label, len(labels)) for label in found)

    values = gathered(path, blocks()).reshape(-1, len(needed))
    groups = np.split(values[np.argsort(owners, kind="stable")], np.bincount(owners).cumsum()[:-1])
    return dict(zip(labels, groups, strict=False))


def _header(path: Path, needed: Sequence[str]) -> tuple[Dialect, Row, list[str]]:
    def merit(cells: list[str]) -> int:
        return len(set(_names(cells)) & set(needed))

    head = first_rows(path)[: 5 * SAMPLE]
    dialect = Dialect(Dialect.of(head, merit).separator)
    header = max(head, key=lambda row: (merit(dialect.cells(row.text)), not row.is_comment))
    return dialect, header, _names(dialect.cells(header.text))


def _body(
    path: Path, dialect: Dialect, header: Row, names: list[str], needed: Sequence[str]
) -> Iterator[list[Row]]:
    """The rows of numbers, a block at a time. A row of units may come first."""
    is_first = True
    for block in row_blocks(path):
        rows = [row for row in block if row.line > header.line and not row.is_comment]
        if rows and is_first:
            cells, is_first = dict(zip(names, dialect.cells(rows[0].text), strict=False)), False
            if all(parse_number(cells.get(name, "")) is None for name in needed):
                _check_units(path, {name: cells.get(name, "") for name in needed})
                rows = rows[1:]
        if rows:
            yield rows


def _check_units(path: Path, stated: dict[str, str]) -> None:
    for name, cell in stated.items():
        unit, word = name.rpartition("_")[2], cell.lower().strip("()[]-–/ ")  # noqa: RUF001
        if unit in _UNITS and not re.fullmatch(f"|{_UNITS[unit]}", word):
            raise ValueError(
                f"{path} gives {name} in {cell[:20]!r}, against its name; convert it to {unit}"
            )


def _names(cells: list[str]) -> list[str]:
    """In lower case with underscores, as in `Delay (s)` and `gainImag` for delay_s and gain_im."""
    words = (re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", cell).lower().strip("_") for cell in cells)
    return [re.sub(r"^gain_(re|im)(al|ag|aginary)$", r"gain_\1", word) for word in words]


def _owner_column(names: list[str]) -> int | None:
    """The column that tells links apart."""
    for owner in _OWNERS:
        for column, name in enumerate(names):
            if re.fullmatch(f"(?:id_|n_)?{owner}s?{_NUMBERING}", name):
                return column
    return None


def _real(reader: NumberReader, rows: list[Row]) -> Real:
    values = reader.read(rows)
    bad = np.flatnonzero(~np.isfinite(values).all(axis=1) | values.imag.any(axis=1))
    if bad.size:
        raise ValueError(f"{reader.path}, line {rows[bad[0]].line}: values must be finite and real")
    return values


def _label(reader: NumberReader, row: Row, column: int | None) -> str:
    label = "0" if column is None else "".join(reader.dialect.cells(row.text)[column : column + 1])
    if not label:
        raise ValueError(f"{reader.path}, line {row.line}: the link is blank; fill it in")
    return label
