"""Text, numbers and TOML as people, MATLAB, NumPy and spreadsheets write them."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridevo import limits
from gridevo.files.access import LimitError, input_size

# Digits are the same in every code page, so one of them stands for all.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_LOOKALIKES = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
)


def encoding_of(path: Path) -> str:
    """UTF-8, UTF-16, UTF-32 or a Windows code page."""
    from charset_normalizer import from_path

    check_text_size(path, input_size(path))
    # A table of numbers is no prose, so no text is too messy.
    match = from_path(path, cp_isolation=_ENCODINGS, threshold=100).best()
    return match.encoding if match else "latin_1"


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """Each line, with plain signs, spaces and line ends."""
    with path.open(encoding=encoding, errors="replace") as file:
        for line in file:
            yield line if line.isascii() and "\x1a" not in line else line.translate(_LOOKALIKES)


def read_text(path: Path) -> str:
    """The whole text of a file."""
    return "".join(read_lines(path, encoding_of(path)))


def check_text_size(path: Path, size: int) -> None:
    """Refuse text that is past the limit."""
    if size > limits.MAX_TEXT_BYTES:
        raise LimitError(
            f"{path} is past the limit of {limits.MAX_TEXT_BYTES} bytes "
            f"({limits.MAX_TEXT_BYTES >> 20} MiB) for text; save it as .npy or .mat"
        )


def parse_number(cell: str) -> complex | None:
    """The number that `cell` spells, or None. A comma is a decimal mark.

    >>> [parse_number(cell) for cell in ("1.5 - 2i", "(1e1+-2j)", "0,5", "1+j2", "1.234,5", "i")]
    [(1.5-2j), (10-2j), (0.5+0j), (1+2j), None, None]
    """
    text = cell.strip().lower().replace(",", ".").replace("im", "j").replace("+-", "-")
    if " " in text or "*" in text:
        text = re.sub(r" *([-+]) *", r"\1", re.sub(r"[ *]*([ij])[ *]*", r"\1", text))
    text = re.sub(r"[ij]([\d.]*(?:e[-+]?\d+)?)(\)?)$", r"\1j\2", text)
    is_accountants = text.startswith("(") and not text.endswith("j)")  # their negative number
    if text != "j" and "_" not in text and not is_accountants:
        with suppress(ValueError):
            return complex(text)
    return None


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table, in any common encoding."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise ValueError(
            f"{path} is not valid TOML: {error}, in {line.strip()[:80]!r}. Write key = value, with "
            'text in "straight quotes", true or false in lower case, and a decimal point'
        ) from None


def plain_key(key: str) -> str:
    """A key in lower case with underscores, however it was typed."""
    return re.sub(r"[-\s]+", "_", str(key).strip().lower())


def plain_keys(name: str, table: Any) -> dict[str, Any]:
    """`table` under its `plain_key`s."""
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table of key = value lines; got {table!r}")
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if plain_key(key) in plain:
            raise ValueError(f"{name} gives {plain_key(key)} twice; keep one")
        plain[plain_key(key)] = value
    return plain
