"""The numbers in a table's columns, in little more memory than they take as an array."""

import re
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.files.arrays.variable import check_values
from gridevo.files.text.decoding import parse_number
from gridevo.files.text.rows import SAMPLE, Dialect, Row

_SWAPPED_MARKS = str.maketrans(",.", ".,")


@dataclass
class NumberReader:
    """Reads the `columns` of rows that have `width` cells.

    A table with named columns `may_be_ragged`: its rows may lack their last cells. In a column
    that is `optional`, a cell that is no number reads as NaN.
    """

    path: Path
    dialect: Dialect
    width: int
    columns: Sequence[int]
    may_be_ragged: bool = False
    optional: Collection[int] = ()
    marks: dict[str, int] = field(default_factory=dict)  # the first line with each decimal mark

    def learn(self, rows: Sequence[Row]) -> None:
        """Take the decimal mark from the first rows, unless it may be a thousands separator."""
        self._cell_by_cell(rows[:SAMPLE])
        split = [self.dialect.cells(row.text) for row in rows[: 5 * SAMPLE]]
        cells = [each[i] for each in split for i in self.columns[:SAMPLE] if i < len(each)]
        grouped = [cell for cell in cells if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell)]
        whole = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}", cell)]
        if grouped and len(grouped) + len(whole) == len(cells) and max(map(len, [*whole, ""])) > 2:
            raise ValueError(
                f"{self.path}: {grouped[0]!r} among whole numbers may have a thousands separator; "
                "save the numbers without one"
            )

    def read(self, rows: Sequence[Row]) -> NDArray[Any]:
        """[rows, columns], or a message that names the first line or cell at fault."""
        try:
            values = self._at_once(rows)
        except ValueError:
            values = self._cell_by_cell(rows)
        return values if values.imag.any() else values.real

    def _at_once(self, rows: Sequence[Row]) -> NDArray[Any]:
        """NumPy's parser, which is quick, and takes only the commonest spellings."""
        separator = self.dialect.separator
        text = self.dialect.plain("\n".join(row.text.rstrip(separator + " ") for row in rows))
        text = text.replace("i", "j").replace("+-", "-")
        if text.count("(") != text.count("j)") or ("," in self.marks and separator == ","):
            raise ValueError("NumPy would misread these")
        values = np.loadtxt(
            (text.translate(_SWAPPED_MARKS) if "," in self.marks else text).split("\n"),
            complex if "j" in text else float,
            comments=None,
            delimiter=None if separator == " " else separator,
            converters=dict.fromkeys(set(range(self.width)) - set(self.columns), len) or None,
            ndmin=2,
            quotechar='"',
        )
        if values.shape != (len(rows), self.width):
            raise ValueError("not a full table")
        return values[:, self.columns]

    def _cell_by_cell(self, rows: Sequence[Row]) -> NDArray[Any]:
        values = np.empty((len(rows), len(self.columns)), complex)
        for target, row in zip(values, rows, strict=True):
            cells = self.dialect.cells(row.text)
            self._check_width(row, len(cells))
            cells += [""] * (self.width - len(cells))
            target[:] = [self._number(row, column, cells[column]) for column in self.columns]
        if len(self.marks) > 1:
            raise ValueError(
                f"{self.path} has a decimal comma on line {self.marks[',']} and a decimal point on "
                f"line {self.marks['.']}; use one of them, and no thousands separator"
            )
        return values

    def _check_width(self, row: Row, count: int) -> None:
        if count > self.width and self.may_be_ragged:
            raise ValueError(
                f"{self.path}, line {row.line}: {count} cells under {self.width} column names; "
                "with decimal commas, separate the cells by semicolons"
            )
        if count != self.width and not self.may_be_ragged:
            raise uneven(self.path, row.line, count, self.width)

    def _number(self, row: Row, column: int, cell: str) -> complex:
        value = parse_number(cell)
        if column in self.optional:
            return np.nan if value is None else value
        if value is None:
            raise ValueError(
                f"{self.path}, line {row.line}, column {column + 1}: {cell[:40]!r} is not a "
                "number; write it like 1.5 or 1.5-2i, with no unit and no thousands separator"
            )
        for mark in ",.":
            if mark in cell:
                self.marks.setdefault(mark, row.line)
        return value


def uneven(path: Path, line: int, count: int, width: int) -> ValueError:
    """The error for a row of the wrong length."""
    return ValueError(
        f"{path}, line {line}: {count} cell(s) where other lines have {width}; "
        "mend or remove that line. If it is the last, the file may be cut off"
    )


def gathered(path: Path, blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """The blocks' values as one vector, real if they all are. It grows in place."""
    held, count = array("d"), 0
    dtype: type = float
    for block in blocks:
        check_values(str(path), count := count + block.size)
        if np.iscomplexobj(block) and dtype is float:
            held, dtype = array("d", np.frombuffer(held).astype(complex).tobytes()), complex
        held.frombytes(block.astype(dtype).tobytes())
    return np.frombuffer(held, dtype)
