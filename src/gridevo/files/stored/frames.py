"""A frame's geometry as users type it, and as gridevo stores it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.files.arrays.numbers import numbers_of
from gridevo.files.arrays.opening import file_and_key, variable_named
from gridevo.files.text.decoding import parse_number, plain_keys, read_toml
from gridevo.model.frame import Frame

FIELDS = tuple(each.name for each in fields(Frame))
GRID_FIELDS = ("data_mask", "pilots", "ignored")
"""Those that hold a value for each cell."""

ARRAY_FIELDS = (*GRID_FIELDS, "subcarriers", "symbol_times")
"""Those that may be given as FILE[:KEY]."""

FORMAT_3_FIELDS = FIELDS[FIELDS.index("scheme") :]
"""Those that a reader of format 2 does not know."""

SINGLE_PILOT = {"pilot", "pilot_value", "guard"}
"""Those that `pilots` takes the place of."""

_WORDS = ("waveform", "pulse", "scheme")
_LISTS = ("pilot", "guard", "taps", "chirp_rates", "prefix_length", "subcarriers", "symbol_times")
_OPTIONAL = ("taps", "antenna_spacing", "subcarriers", "symbol_times", "ignored")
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
    texts = map(plain_keys("the frame", _table(path)).get, ARRAY_FIELDS)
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
        dropped = {*SINGLE_PILOT, "data_mask", "pilots"}
        stored = {name: value for name, value in stored.items() if name not in dropped}
    return {**stored, **given}


def frame_settings(table: Any, folder: Path) -> dict[str, Any]:
    """`Frame`'s arguments from typed values. A file's name is taken from `folder`."""
    settings = plain_keys("the frame", table)
    checks.keys("frame key", settings, FIELDS)
    has_two_streams = str(settings.get("streams")) == "2"
    for name, value in settings.items():
        if isinstance(value, str) and name not in _WORDS:
            settings[name] = _from_text(name, value.strip(), folder, has_two_streams)
        elif name == "pilots" and isinstance(value, Mapping):
            settings[name] = plain_keys(name, value)
        elif name == "pilot_value" and isinstance(value, list):
            if len(value) != 2:
                raise ValueError(f'pilot_value must be like 31.6, "3+4j" or [3, 4]; got {value}')
            settings[name] = complex(*(checks.number(name, part) for part in value))
    return settings


def _from_text(name: str, text: str, folder: Path, has_two_streams: bool) -> Any:
    if name == "pilots" and text.lower() in _PLAIN_LAYOUTS:
        return {"layout": text.lower()}
    if name == "pilots" and text.isalpha() and not (folder / text).exists():
        raise ValueError(
            f"pilots {text!r} is not a file, nor one of {', '.join(_PLAIN_LAYOUTS)}; other layouts "
            'go in the frame\'s TOML file, as pilots = { layout = "block", size = [4, 4] }'
        )
    if name in _OPTIONAL and text.lower() == "none":
        return None
    if name in GRID_FIELDS:
        variable = variable_named(text, name, folder)
        # Otherwise an axis of two in a real array holds its real and imaginary parts.
        is_as_saved = has_two_streams if name == "pilots" else len(variable.shape) != 2
        values = (variable if is_as_saved else numbers_of(variable)).read().squeeze()
        return values != 0 if name == "ignored" else values
    if name in ARRAY_FIELDS and not re.fullmatch(r"[-+\d.,eE\s()\[\]]*", text):
        return variable_named(text, name, folder).read().ravel()
    if name in _LISTS and (name != "prefix_length" or "," in text):
        return [each for part in text.strip("()[] ").split(",") for each in _numbers(name, part)]
    return _number(name, text)


def _numbers(name: str, text: str) -> Sequence[complex]:
    """One number, or the whole ones of FIRST..LAST."""
    if ".." not in text:
        return [_number(name, text)]
    most = limits.MAX_BINS
    first, last = (checks.whole(name, _number(name, x), -most, most) for x in text.split("..", 1))
    return range(first, last + 1)


def _number(name: str, text: str) -> complex | float:
    # In a lone number, 1,000 could mean two things.
    value = None if "," in text else parse_number(text)
    if value is None:
        raise ValueError(f"{name} must be a number, written like 4, 15e3 or 3+4j; got {text!r}")
    return value if value.imag else value.real
