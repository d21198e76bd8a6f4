"""Results as tables, for a terminal and for a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

Cells = Mapping[str, str]
"""One row of a table: its text, by column."""


def formatted(row: Mapping[str, Any], forms: Mapping[str, str]) -> dict[str, str]:
    """Each value in the form given for its column. None is blank."""
    return {
        name: "" if value is None else format(value, forms.get(name, ""))
        for name, value in row.items()
    }


@dataclass(frozen=True)
class Table:
    """Rows under a caption. The first `left` columns are flush left. Nothing is wrapped or cut.

    >>> print(Table([{"method": "ge", "dB": "-25.0"}], "Errors", left=1).text())
    Errors
    method     dB
    ge      -25.0
    """

    rows: Sequence[Cells]
    caption: str = ""
    left: int = 0
    then: "Table | None" = None  # one that is shown below it

    def text(self) -> str:
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        forms = [f"{'<' if i < self.left else '>'}{width}" for i, width in enumerate(widths)]
        aligned = ["  ".join(map(format, line, forms)).rstrip() for line in lines]
        aligned += ["", self.then.text()] if self.then else []
        return "\n".join([self.caption, *aligned] if self.caption else aligned)

    def html(self) -> str:
        caption = f"<caption>{escape(self.caption)}</caption>" if self.caption else ""
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line)
            for tag, line in zip(["th"] + ["td"] * len(self.rows), self._lines(), strict=False)
        )
        below = self.then.html() if self.then else ""
        return f"<table>{caption}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{below}"

    def _lines(self) -> list[list[str]]:
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        body = [[row.get(name, "") for name in names] for row in self.rows]
        return [names, *body] if body else []


class Tabular:
    """A result that shows itself as its `_table`. As a dataclass, it needs `repr=False`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._table().text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._table().html()


def runs(numbers: Iterable[int], shortest: int = 2) -> str:
    """Rising whole numbers, with each run of at least `shortest` neighbours joined.

    >>> runs([0, 1, 2, 32, 62, 63]), runs([3, 4, 9, *range(20, 40)], shortest=6)
    ('0 to 2, 32, 62 to 63', '3, 4, 9, 20 to 39')
    """
    parts = []
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in group]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) >= shortest else run
    return ", ".join(parts)
