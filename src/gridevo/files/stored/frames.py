"""A frame's geometry as users type it, and as gridevo stores it."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.files.arrays.numbers import numbers_of
from gridevo.files.arrays.opening import file_and_key, variable_named
from gridevo.files.arrays.variable import Variable
from gridevo.files.text.decoding import parse_number
from gridevo.files.text.toml import plain_keys, read_toml
from gridevo.model.frame import Frame

FIELDS = tuple(each.name for each in fields(Frame))
GRID_FIELDS = ("data_mask", "pilots")
"""Those that hold a value for each cell."""

FORMAT_3_FIELDS = FIELDS[FIELDS.index("scheme") :]
"""Those that a reader of format 2 does not know."""

SINGLE_PILOT = {"pilot", "pilot_value", "guard"}
"""Those that `pilots` takes the place of."""

_PLAIN_LAYOUTS = ("none", "chirp", "training", "comb", "guarded", "bursts")


def read_frame(path: str | Path) -> Frame:
    """The `Frame` in a TOML file whose top-level keys are its fields."""
    return Frame(**read_settings(Path(path)))


def read_settings(path: Path) -> dict[str, Any]:
    """`Frame`'s arguments from a TOML file. They may also stand in a table [frame]."""
    table = _table(path)
    try:
        return frame_settings(table, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def files_in(path: Path) -> list[Path]:
    """The files of arrays that a frame's TOML file names."""
    texts = map(plain_keys("the frame", _table(path)).get, GRID_FIELDS)
    return [file_and_key(text, path.parent)[0] for text in texts if isinstance(text, str)]


def _table(path: Path) -> Any:
    table = plain_keys(str(path), read_toml(path))
    return table["frame"] if list(table) == ["frame"] else table


def overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`Frame`'s arguments. Other pilots replace the stored ones, and their data cells too."""
    if "pilots" in given:
        differ = not np.array_equal(given["pilots"], stored.get("pilots", ()))
    else:
        differ = "pilots" in stored and bool(SINGLE_PILOT & given.keys())
    if differ:
        dropped = {*SINGLE_PILOT, *GRID_FIELDS}
        stored = {name: value for name, value in stored.items() if name not in dropped}
    return {**stored, **given}


def frame_settings(table: Any, folder: Path) -> dict[str, Any]:
    """`Frame`'s arguments from typed values. A file's name is taken from `folder`."""
    settings = plain_keys("the frame", table)
    checks.keys("frame key", settings, FIELDS)
    for name, value in settings.items():
        if name == "pilots" and isinstance(value, str) and value.lower() in _PLAIN_LAYOUTS:
            settings[name] = {"layout": value.lower()}
        elif name == "pilots" and isinstance(value, str) and _names_no_file(value, folder):
            raise ValueError(
                f"pilots {value!r} is not a file, nor one of {', '.join(_PLAIN_LAYOUTS)}; other "
                'layouts go in the frame\'s TOML file, as pilots = { layout = "block", size = '
                "[4, 4] }"
            )
        elif name in GRID_FIELDS and isinstance(value, str):
            settings[name] = _known_grid(variable_named(value, name, folder))
        elif name == "pilots" and isinstance(value, Mapping):
            settings[name] = plain_keys(name, value)
        elif (
            name in ("taps", "antenna_spacing")
            and isinstance(value, str)
            and value.lower() == "none"
        ):
            settings[name] = None
        elif name in ("pilot", "guard", "taps", "chirp_rates") and isinstance(value, str):
            settings[name] = [_number(name, part) for part in value.strip("()[] ").split(",")]
        elif name == "pilot_value" and isinstance(value, list):
            if len(value) != 2:
                raise ValueError(f'pilot_value must be like 31.6, "3+4j" or [3, 4]; got {value}')
            settings[name] = complex(*(checks.number(name, part) for part in value))
        elif name not in ("waveform", "pulse", "scheme") and isinstance(value, str):
            settings[name] = _number(name, value)
    return settings


def _names_no_file(text: str, folder: Path) -> bool:
    return text.isalpha() and not (folder / text).exists()


def _number(name: str, text: str) -> complex | float:
    # In a lone number, 1,000 could mean two things.
    value = None if "," in text else parse_number(text)
    if value is None:
        raise ValueError(f"{name} must be a number, written like 4, 15e3 or 3+4j; got {text!r}")
    return value if value.imag else value.real


def _known_grid(variable: Variable) -> Any:
    """A grid or a row, without any index columns, and with its parts joined."""
    values = numbers_of(variable).read()
    return values if values.ndim else variable.read()
