"""TOML files that people type."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridevo.files.text.decoding import read_text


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
