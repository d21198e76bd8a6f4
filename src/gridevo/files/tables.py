"""Tables of text cells, in and out."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.access import written
from gridevo.files.text import parse_number, read_text

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 40  # lines from which the separator is chosen


@dataclass(frozen=True)
class Row:
    """The cells of one line, without empty ones at its end."""

    line: int
    cells: list[str]


def read_rows(path: Path, merit: Callable[[list[str]], float]) -> list[Row]:
    """The lines that hold something, split at the separator whose cells have most `merit`."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t;|,"')
        and not re.match(r"\s*(%|#(?!\w+[!?/])|\"?sep=)", line, re.IGNORECASE)
    ]
    if not lines:
        raise ValueError(f"{path} holds no numbers; save it again")
    try:
        separator = max(
            _SEPARATORS,
            key=lambda each: sum(merit(_split(line, each)) for _, line in lines[:_SAMPLE]),
        )
        return [Row(number, _split(line, separator)) for number, line in lines]
    except csv.Error as error:
        raise ValueError(f"{path} is not a table ({error}); check the file") from None


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # MATLAB prints 1 + 2i, with spaces that do not part cells.
        return re.sub(r"(?<=[\d.]) +([-+]) +", r"\1", line).split()
    quoted = '"' in line
    parts = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if quoted
        else line.split(separator)
    )
    cells = [cell.strip() for cell in parts]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbers_in(path: Path, rows: Sequence[Row], columns: Sequence[int]) -> Complex:
    """[rows, columns] as numbers, or a message that names the first cell that is none."""
    values, marks = np.empty((len(rows), len(columns)), complex), {}
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            cell = row.cells[column] if column < len(row.cells) else ""
            value = parse_number(cell)
            if value is None:
                raise ValueError(
                    f"{path}, line {row.line}, column {column + 1}: {cell[:40]!r} is not a number; "
                    "write it like 1.5 or 1.5-2i, with no unit and no thousands separator"
                )
            values[i, j] = value
            marks.update({mark: row.line for mark in ",." if mark in cell})
    if len(marks) > 1:
        raise ValueError(
            f"{path} has a decimal comma on line {marks[',']} and a decimal point on line "
            f"{marks['.']}; use one of them, and no thousands separator"
        )
    return values


def read_matrix(path: Path) -> Complex:
    """The numbers of a text table, without its title, header, or row labels."""
    rows = read_rows(path, _numeric_share)
    width = int(np.median([len(row.cells) for row in rows[-_SAMPLE:]]) + 0.5)
    start = next((i for i, row in enumerate(rows) if _is_data(row.cells, width)), None)
    if start is None:
        raise ValueError(
            f"{path} holds no table of numbers; its first line is {' '.join(rows[0].cells)[:60]!r}"
        )
    if start and re.fullmatch(r"[\d.]+e[-+]\d+ ?\*", " ".join(rows[start - 1].cells)):
        raise ValueError(f"{path} is a MATLAB printout with a common factor; use writematrix")
    body = rows[start:]
    for row in body:
        if len(row.cells) != width:
            raise ValueError(
                f"{path}, line {row.line}: {len(row.cells)} cell(s) where other lines have "
                f"{width}; mend or remove that line. If it is the last, the file may be cut off"
            )
    first = 0
    while first < width - 1 and all(parse_number(row.cells[first]) is None for row in body):
        first += 1
    header = len(body) > 2 and _counts(body[0].cells[not body[0].cells[0] :])
    values = numbers_in(path, body[header:], range(first, width))
    index = _counts([row.cells[first] for row in body[header:]]) and width > first + 1
    return values[:, index:]


def _numeric_share(cells: list[str]) -> float:
    """The share of cells that are numbers. Among equals, more cells are better."""
    filled = [cell for cell in cells[:200] if cell]
    numeric = sum(parse_number(cell) is not None for cell in filled)
    return numeric / max(len(filled), 1) + 1e-6 * numeric


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line is no title. A damaged first row is data, so that it is not dropped unseen."""
    numeric = sum(parse_number(cell) is not None for cell in cells)
    return numeric > width / 2 or (
        2 * numeric == width and parse_number(cells[-1]) is not None and len(cells) == width
    )


def _counts(cells: list[str]) -> bool:
    """Whether cells count up from 0 or 1, as the labels that pandas and spreadsheets add."""
    return len(cells) > 2 and any(
        all(cell == str(number) for number, cell in enumerate(cells, start)) for start in (0, 1)
    )


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows as UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe."""
    with written(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
        text.detach()


def _inert(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
