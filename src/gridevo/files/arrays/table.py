"""Text files that hold one table of numbers, under any title, header and row labels."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.files.arrays.parts import paired
from gridevo.files.arrays.variable import Variable
from gridevo.files.text.decoding import BLOCK, parse_number
from gridevo.files.text.numbers import NumberReader, gathered, uneven
from gridevo.files.text.rows import SAMPLE, Dialect, Row, first_rows, row_blocks


def table_variables(path: Path) -> list[Variable]:
    """The table's columns of numbers, as one matrix."""
    head = first_rows(path)
    dialect = Dialect.of(head, _merit)
    if len(head[-1].text) >= 4 * BLOCK:
        return [Variable.holding(path, path.stem, _long_rows(path, dialect))]
    reader, names, body = _under_parts(path, dialect, head) or _plain(path, dialect, head)
    reader.learn(body)
    blocks = (
        [row for row in rows if row.line >= body[0].line and not row.is_comment]
        for rows in row_blocks(path)
    )
    values = gathered(path, map(reader.read, filter(None, blocks))).reshape(-1, len(reader.columns))
    columns = tuple(names[column] for column in reader.columns) if names else ()
    numbered = len(values) > 2 and any(
        np.array_equal(values[:, 0], np.arange(first, first + len(values))) for first in (0, 1)
    )
    if numbered and values.shape[1] > 1:
        values, columns = values[:, 1:], columns[1:]
    guessed = names and all(name.isdecimal() for name in names)
    remarks = (f"the first row of {path} only numbers the columns, so it is not data",)
    return [
        Variable.holding(path, path.stem, values, columns=columns, remarks=remarks * bool(guessed))
    ]


Parsed = tuple[NumberReader, list[str], list[Row]]
"""A reader, the columns' names if there is a header, and the first rows of data."""


def _under_parts(path: Path, dialect: Dialect, head: list[Row]) -> Parsed | None:
    """A table whose header names I and Q. Its other columns may hold anything."""
    for index in reversed(range(min(len(head) - 1, 5 * SAMPLE))):
        names = dialect.cells(head[index].text)
        parts = [place for pair in paired(names) for place in pair[1:]]
        body = [row for row in head[index + 1 :] if not row.is_comment] if parts else []
        if not body:
            continue
        rows = [dialect.cells(row.text) for row in body[:SAMPLE]]
        if len(rows[0]) == len(names) + 1 and _count_up([cells[0] for cells in rows]):
            names, parts = ["", *names], [place + 1 for place in parts]  # as R labels its rows
        if head[index].is_comment and len(names) != len(rows[-1]):
            continue  # prose
        if dialect.separator == " " and len(names) > max(map(len, rows)):
            names = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(names))  # units, as in I (V)
            parts = [place for pair in paired(names) for place in pair[1:]]
        if len(rows) > 1 and not any(map(_is_number, rows[0])):
            body, rows = body[1:], rows[1:]  # a row of units
        numeric = [i for i in range(len(names)) if all(_has_number(cells, i) for cells in rows)]
        columns, others = sorted({*numeric, *parts}), set(numeric) - set(parts)
        return NumberReader(path, dialect, len(names), columns, True, others), names, body
    return None


def _plain(path: Path, dialect: Dialect, head: list[Row]) -> Parsed:
    """A table of numbers, perhaps with labels at the start of its rows and remarks at their end."""
    rows = [row for row in head if not row.is_comment]
    width = int(np.median([len(dialect.cells(row.text)) for row in rows[-SAMPLE:]]) + 0.5)
    start = next(
        (i for i, row in enumerate(rows) if _is_data(dialect.cells(row.text), width)), None
    )
    if start is None:
        raise ValueError(
            f"{path} holds no table of numbers; its first line is {rows[0].text[:60]!r}"
        )
    if start and re.fullmatch(r"\s*[\d.]+e[-+]\d+ *\*\s*", rows[start - 1].text):
        raise ValueError(f"{path} is a MATLAB printout with a common factor; use writematrix")
    cells = [dialect.cells(row.text) for row in rows[start : start + SAMPLE]]
    if _numbers_the_columns(cells):
        start, cells = start + 1, cells[1:]
    widest = max(map(len, cells))
    numeric = [i for i in range(widest) if any(_has_number(each, i) for each in cells)] or [0]
    has_remarks = numeric[-1] < widest - 1 and dialect.separator != " " and len(cells) > 2
    width, end = (widest, numeric[-1] + 1) if has_remarks else (width, width)
    above = [row for row in head if row.line < rows[start].line]
    names = dialect.cells(above[-1].text) if above else []
    reader = NumberReader(path, dialect, width, range(min(numeric[0], end - 1), end), has_remarks)
    return reader, names if len(names) == width else [], rows[start:]


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is a header like pandas's 0,1,2, and not data that happens to count."""
    labels = rows[0][not rows[0][0] :]
    if len(rows) < 3 or labels == ["1"] or not _count_up(labels):
        return False
    following = [cell for cells in rows[1:9] for cell in cells]
    return (
        len(labels) > 2 or not rows[0][0] or not all(re.fullmatch("-?[0-2]", c) for c in following)
    )


def _count_up(cells: list[str]) -> bool:
    return any(cells == [str(i) for i in range(first, first + len(cells))] for first in (0, 1))


def _long_rows(path: Path, dialect: Dialect) -> NDArray[Any]:
    """A table whose rows are too long to be split at once, such as a recording on one line."""
    widths: list[int] = []

    def pieces() -> Iterator[NDArray[Any]]:
        marks: dict[str, int] = {}
        for row in (row for rows in row_blocks(path) for row in rows if not row.is_comment):
            count = 0
            for piece in dialect.pieces(row.text):
                width, part = len(dialect.cells(piece)), [Row(row.line, piece)]
                yield NumberReader(path, dialect, width, range(width), marks=marks).read(part)
                count += width
            widths.append(count)
            if count != widths[0]:
                raise uneven(path, row.line, count, widths[0])

    return gathered(path, pieces()).reshape(len(widths), -1)


def _merit(cells: list[str]) -> float:
    """The share of cells that are numbers. Among equals, more cells are better."""
    filled = [cell for cell in cells[:200] if cell]
    numeric = sum(map(_is_number, filled))
    names_parts = not numeric and bool(paired(filled))
    return (
        numeric / max(len(filled), 1)
        + 1e-6 * numeric
        + 2 * SAMPLE * names_parts / len(cells or "_")
    )


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line is no title. A damaged first row is data, so that it is not dropped unseen."""
    numeric = sum(map(_is_number, cells))
    return numeric > width / 2 or (2 * numeric == width == len(cells) and _is_number(cells[-1]))


def _has_number(cells: list[str], column: int) -> bool:
    return column < len(cells) and _is_number(cells[column])


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None
