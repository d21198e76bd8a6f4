"""The rows of a text table, a block at a time, and the cells in them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridevo.files.text.decoding import BLOCK, text_blocks

SAMPLE = 40
"""Lines from which a table's habits are learnt."""

_SEPARATORS = ("\t", ";", "|", ",", " ")
_FILLING = ' \t;|,"'
_COMMENT = re.compile(r"\s*(?:%|//|```|#(?!\w+[!?/])|\"?sep=)", re.IGNORECASE)
_PAIR = re.compile(r"\( *([-+.\w]+) *, *\+?([-+.\w]+) *\)")


class Row(NamedTuple):
    """A line that holds something, and its number from 1."""

    line: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))


def row_blocks(path: Path) -> Iterator[list[Row]]:
    """The file's rows, comments included. No block is empty."""
    first = 1
    for block in text_blocks(path):
        lines = block.split("\n")
        del block
        if rows := [Row(i, text) for i, text in enumerate(lines, first) if text.strip(_FILLING)]:
            yield rows
        first += len(lines) - 1


def first_rows(path: Path) -> list[Row]:
    """The first block of rows with more than comments. Long rows are cut short."""
    for rows in row_blocks(path):
        if not all(row.is_comment for row in rows):
            return [Row(row.line, row.text[: 4 * BLOCK]) for row in rows]
    raise ValueError(f"{path} holds no numbers; save it again")


@dataclass(frozen=True)
class Dialect:
    """How a line falls into cells. With `pairs`, (re,im) is one number, as C++ prints it."""

    separator: str
    pairs: bool = False

    @classmethod
    def of(cls, rows: list[Row], merit: Callable[[list[str]], float]) -> "Dialect":
        """The one under which the cells of a table's first and last rows have most `merit`."""
        texts = [row.text[:4000] for row in rows[:SAMPLE] + rows[SAMPLE:][-SAMPLE:]]
        # Accountants write a negative number as (1,5), but not on every line, or alone.
        last = [row.text[:4000] for row in rows[len(rows) // 2 :][-SAMPLE:] if not row.is_comment]
        pairs = all(
            _PAIR.search(text) and not re.search(r"\d,\d+(;|\t|$)", _PAIR.sub("", text[:3900]))
            for text in last
        )
        return max(
            (cls(separator, pairs) for separator in _SEPARATORS),
            key=lambda each: sum(merit(each.cells(text)) for text in texts),
        )

    def plain(self, text: str) -> str:
        """The text with each complex number as one word."""
        if self.pairs:
            text = _PAIR.sub(r"\1+\2j", text)
        if self.separator == " " and (" + " in text or " - " in text):
            # MATLAB prints 1 + 2i, with spaces that do not part cells.
            text = re.sub(r"(?<=[\d.]) +([-+]) +", r"\1", text)
        return text

    def cells(self, text: str) -> list[str]:
        """A line's cells, without empty ones at its end. A comment loses its mark."""
        text = self.plain(text.lstrip("#%/ ") if _COMMENT.match(text) else text)
        if '"' in text and len(text) < csv.field_size_limit():
            parts = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        else:
            parts = text.split(None if self.separator == " " else self.separator)
        cells = [cell.strip().strip('"') for cell in parts]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def pieces(self, text: str) -> Iterator[str]:
        """A very long line, cut between cells."""
        gap = r"\s+(?![-+]\s)" if self.separator == " " else re.escape(self.separator)
        after = r"(?<=[)\"])" if self.pairs or '"' in text[:100] else r"(?<![-+\s])"
        between, start = re.compile(after + gap), 0
        while found := between.search(text, start + BLOCK):
            yield text[start : found.start()]
            start = found.end()
        yield text[start:]
