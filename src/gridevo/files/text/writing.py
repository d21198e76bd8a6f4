"""Writing tables."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gridevo.files.access import written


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
