"""A table in a text file: read under any title, header and row of units, and written as CSV."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridevo.files.access import check_values, written
from gridevo.files.text.decoding import encoding_of, parse_number, read_lines

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD = 250  # lines in which the header is looked for
_SAMPLE = 20  # rows from which a table's habits are learnt
_COMMENT = re.compile(r"\s*(?:%|//|```|#(?!\w+[!?/])|\"?sep=)", re.IGNORECASE)
_PAIR = re.compile(r"\( *([-+.\w]+) *, *\+?([-+.\w]+) *\)")


class Row(NamedTuple):
    """The cells of a line, and its number from 1."""

    line: int
    cells: list[str]
    is_comment: bool


@dataclass(frozen=True)
class Table:
    """The rows from line `start` on. `names` and `units` are empty if it has no such row."""

    path: Path
    encoding: str
    separator: str
    start: int = 1
    names: Sequence[str] = ()
    units: Sequence[str] = ()

    @classmethod
    def read(cls, path: Path, is_header: Callable[[list[str]], bool]) -> "Table":
        """Under a row that `is_header` knows, or else from the first row of numbers."""
        encoding = encoding_of(path)
        # A cell that is cut in two changes no table's separator or header.
        lines = (text[:4000] for text in read_lines(path, encoding) if text.strip(' \t;|,"\n'))
        sample = [text for text in islice(lines, _HEAD) if not _COMMENT.match(text)][-_SAMPLE:]
        if not sample:
            raise ValueError(f"{path} holds no numbers; save it again")
        separator = max(_SEPARATORS, key=lambda each: _merit(sample, each, is_header))
        table = cls(path, encoding, separator)
        head = list(islice(table._lines(), _HEAD))
        return table._under_header(head, is_header) or table._from_first_numbers(head)

    def rows(self) -> Iterator[Row]:
        """Those of data."""
        return (row for row in self._lines() if row.line >= self.start and not row.is_comment)

    def sample(self) -> list[list[str]]:
        """The cells of the first few rows."""
        return [row.cells for row in islice(self.rows(), _SAMPLE)]

    def numbers(
        self, columns: Sequence[int], width: int, optional: Collection[int] = ()
    ) -> NDArray[Any]:
        """[rows, columns] of rows with at most `width` cells, real if they all are.

        In an `optional` column, a cell that is no number reads as NaN.
        """
        self._refuse_thousands(columns)
        parts, marks = array("d"), dict[str, int]()  # the first line with each decimal mark
        name = str(self.path)
        for line, cells, _ in self.rows():
            if len(cells) > width:
                raise ValueError(
                    f"{self.path}, line {line}: {len(cells)} cells where other lines have {width}; "
                    "mend that line. With decimal commas, separate the cells by semicolons"
                )
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                try:
                    parts.extend((float(cell), 0))
                except ValueError:
                    value = self._number(cell, line, column, column in optional)
                    parts.extend((value.real, value.imag))
                mark = "," if "," in cell else "." if "." in cell else ""
                if mark and mark not in marks and "e" not in cell and column not in optional:
                    marks[mark] = line
            check_values(name, len(parts) // 2)
        if len(marks) > 1:
            raise ValueError(
                f"{self.path} has a decimal comma on line {marks[',']} and a decimal point on "
                f"line {marks['.']}; use one of them, and no thousands separator"
            )
        values = np.frombuffer(parts, complex).reshape(-1, len(columns))
        return values if values.imag.any() else values.real

    def _number(self, cell: str, line: int, column: int, is_optional: bool) -> complex:
        value = parse_number(cell)
        if value is None and not is_optional:
            raise ValueError(
                f"{self.path}, line {line}, column {column + 1}: {cell[:40]!r} is not a number; "
                "write it like 1.5 or 1.5-2i, with no unit and no thousands separator. If this "
                "is the last line, the file may be cut off"
            )
        return np.nan if value is None else value

    def _refuse_thousands(self, columns: Sequence[int]) -> None:
        cells = [each[i] for each in self.sample() for i in columns[:_SAMPLE] if i < len(each)]
        grouped = [cell for cell in cells if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell)]
        whole = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}", cell)]
        if grouped and len(grouped) + len(whole) == len(cells) and max(map(len, [*whole, ""])) > 2:
            raise ValueError(
                f"{self.path}: {grouped[0]!r} among whole numbers may have a thousands separator; "
                "save the numbers without one"
            )

    def _lines(self) -> Iterator[Row]:
        for line, text in enumerate(read_lines(self.path, self.encoding), 1):
            is_comment = bool(_COMMENT.match(text))
            if cells := _cells(text.lstrip("#%/ ") if is_comment else text, self.separator):
                yield Row(line, cells, is_comment)

    def _under_header(
        self, head: list[Row], is_header: Callable[[list[str]], bool]
    ) -> "Table | None":
        for index in reversed(range(len(head))):
            line, names, is_comment = head[index]
            body = [] if _numeric(names) else [r for r in head[index + 1 :] if not r.is_comment]
            if not body or not is_header(names):
                continue
            if self.separator == " " and len(names) > len(body[-1].cells):
                names = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(names))  # units, as in I (V)
            if is_comment and len(names) != len(body[-1].cells):
                continue  # prose
            if len(body[0].cells) == len(names) + 1 and count_up([r.cells[0] for r in body]):
                names = ["", *names]  # as R labels its rows
            if len(body) > 1 and not _numeric(body[0].cells):
                return replace(self, start=body[1].line, names=names, units=body[0].cells)
            return replace(self, start=line + 1, names=names)
        return None

    def _from_first_numbers(self, head: list[Row]) -> "Table":
        rows = [row for row in head if not row.is_comment]
        width = median_high(len(row.cells) for row in rows[-_SAMPLE:])
        first = next((row for row in rows if _is_data(row.cells, width)), None)
        if first is None:
            raise ValueError(
                f"{self.path} holds no table of numbers; it starts with {rows[0].cells[0][:60]!r}"
            )
        above = [row.cells for row in head if row.line < first.line][-1:] or [[]]
        if re.fullmatch(r"[\d.]+e[-+]\d+\*", "".join(above[0])):
            raise ValueError(
                f"{self.path} is a MATLAB printout with a common factor; use writematrix"
            )
        return replace(self, start=first.line, names=above[0] if len(above[0]) == width else ())


def count_up(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(cells) == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _cells(text: str, separator: str) -> list[str]:
    """Without the empty ones at the end of the line."""
    if "(" in text and ";" not in text:  # (re,im) is one number, as C++ prints it
        text = _PAIR.sub(r"\1+\2j", text)
    if separator == " ":  # MATLAB prints 1 + 2i, with spaces that do not part cells
        text = re.sub(r"(?<=[\d.]) ([-+]) ", r"\1", " ".join(text.split()))
    parts = text.split(separator)
    if '"' in text and len(text) < csv.field_size_limit():
        parts = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    cells = list(map(str.strip, parts))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _merit(lines: list[str], separator: str, is_header: Callable[[list[str]], bool]) -> float:
    """The share of cells that are numbers. A known header counts too, and then more cells do.

    `csv.Sniffer` takes a decimal comma for the separator.
    """
    rows = [[cell for cell in _cells(text, separator) if cell] for text in lines]
    shares = sum(_numeric(cells) * (1 / len(cells) + 1e-6) for cells in rows if cells)
    return shares + 0.5 * any(map(is_header, rows))


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line is no title. A damaged first row is data, so that it is not dropped unseen."""
    numeric = _numeric(cells)
    return 2 * numeric > width or (2 * numeric == width == len(cells) and _numeric(cells[-1:]) > 0)


def _numeric(cells: list[str]) -> int:
    return sum(parse_number(cell) is not None for cell in cells)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows as UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe."""
    write_rows(path, columns, ([_inert(row.get(column)) for column in columns] for row in rows))


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows as they are, which is quick, and safe for numbers."""
    with written(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(rows)
        text.detach()


def _inert(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
