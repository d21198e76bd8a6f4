"""Paths in files: gridevo's own estimates, a ray tracer's table, or a power delay profile."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex, Mask, Real
from gridevo.files.access import reading
from gridevo.files.arrays.opening import variables
from gridevo.files.arrays.variable import Variable
from gridevo.files.stored.arrays import read_stored_settings
from gridevo.files.text.decoding import read_text
from gridevo.files.text.table import Table
from gridevo.model.paths import Paths

_ARRAYS = ("gains", "dopplers", "delays")
_MOST_FRAMES = 2**20

_SECONDS = {"delay_s": 1.0, "delay_ms": 1e-3, "delay_us": 1e-6, "delay_ns": 1e-9}
_DELAYS = (*_SECONDS, "delay_normalized", "delay_normalised")
_POWERS = ("power_db", "power_dbm", "relative_power_db", "gain_db", "power")
_RADIANS = {"phase_deg": np.pi / 180, "phase_degrees": np.pi / 180, "phase_rad": 1.0}
_ANGLES = ("angle_deg", "angle_degrees")
_RESTATED = ("doppler", "delay", "speed_kmh", "range_m", "radial_speed_m_s", "radial_speed_kmh")
_KNOWN = {*_DELAYS, *_POWERS, *_RADIANS, *_ANGLES, *_RESTATED, "doppler_hz", "gain_re", "gain_im"}
_OWNERS = ("link", "frame", "channel", "reali[sz]ation", "snapshot", "drop", "user", "ue")
_NUMBERING = "(?:_?(?:id|idx|index|no|nr|num|number|name))?"
_COUNTERS = f"(?:path|ray|tap|unnamed_?\\d*)?s?{_NUMBERING}"
_UNITS = {
    **{"s": "s|sec|seconds?", "ms": "ms", "us": "[uµμ]s", "ns": "ns"},
    **{"hz": "hz|hertz|1/s", "deg": "deg|degrees?|°", "db": "db.?"},
}


def gain_columns(shape: tuple[int, ...]) -> list[str]:
    """Those of a CSV, for one path's gains. A release that knows fewer axes cannot misread them.

    >>> gain_columns(()), gain_columns((1, 2))[-2:]
    (['gain_re', 'gain_im'], ['gain_re_0_1', 'gain_im_0_1'])
    """
    ends = ["".join(f"_{index}" for index in place) for place in np.ndindex(shape)]
    return [f"gain_{part}{end}" for end in ends for part in ("re", "im")]


def read_paths(path: Path) -> tuple[list[Paths], dict[str, Any] | None]:
    """Each frame's paths in bins, and `Frame`'s arguments if they are stored with them.

    It takes an array file, a CSV, or what --json printed. A CSV has no row for a frame without
    paths, so it cannot tell of such frames at its end.
    """
    if path.suffix.lower() in (".npz", ".npy", ".mat", ".h5", ".hdf5"):
        found = variables(path)
        settings = read_stored_settings(found)
        return _from_arrays(path, found), settings
    is_json = read_text(path).lstrip().startswith("{")
    return (_from_json if is_json else _from_table)(path), None


def _from_arrays(path: Path, found: list[Variable]) -> list[Paths]:
    named = {each.name: each for each in found}
    if missing := [name for name in _ARRAYS if name not in named]:
        raise ValueError(f"{path} has no variable {missing[0]}; save paths with estimate --out")
    arrays = [named[name].read() for name in _ARRAYS]
    if "path_counts" not in named:
        rows = (np.atleast_2d(each.squeeze()) for each in arrays)
        return [Paths(*each) for each in zip(*rows, strict=True)]
    counts = [checks.whole("path_counts", n) for n in named["path_counts"].read().ravel().tolist()]
    arrays += [named["angles"].read()] if "angles" in named else []
    with reading(path, "a file of paths"):
        rows_of = len(counts), arrays[1].size // len(counts)
        tables = [each.reshape(*rows_of, *each.shape[2:]) for each in arrays]
    return [Paths(*(each[i, :count] for each in tables)) for i, count in enumerate(counts)]


def _from_json(path: Path) -> list[Paths]:
    text = read_text(path)
    with reading(path, "the output of estimate --json"):
        return [
            Paths(
                [np.array(each.get("gains") or each["gain"]) @ [1, 1j] for each in frame["paths"]],
                [each["doppler"] for each in frame["paths"]],
                [each["delay"] for each in frame["paths"]],
            )
            for frame in json.loads(text)["frames"]
        ]


def _from_table(path: Path) -> list[Paths]:
    table = _read_table(path)
    places = [re.findall(r"\d+", name) for name in table.names if name.startswith("gain_re")]
    shape = tuple(max(map(int, axis)) + 1 for axis in zip(*places, strict=False))
    checks.whole("the gains of a path", math.prod(shape), 1, len(table.names) or 1)
    groups = _read_groups(table, [*gain_columns(shape), "doppler", "delay"])
    if not all(label.isdecimal() and int(label) < _MOST_FRAMES for label in groups):
        raise ValueError(f"{path}: the frames must be numbered from 0, as estimate --out does")
    frames = {
        int(label): Paths(rows[:, :-2].reshape(-1, *shape, 2) @ [1, 1j], rows[:, -2], rows[:, -1])
        for label, rows in groups.items()
    }
    return [frames.get(i, Paths([], [], [])) for i in range(max(frames, default=0) + 1)]


@dataclass(frozen=True)
class Profile:
    """`unit` is the delays' in seconds, or None if they count RMS delay spreads."""

    delays: Real
    unit: float | None
    powers: Real
    is_direct: Mask


def _read_table(path: Path) -> Table:
    """Its names are in lower case with underscores: `Delay (s)` is delay_s."""
    table = Table.read(path, lambda cells: len(_KNOWN.intersection(_names(cells))) > 1)
    return replace(table, names=_names(table.names))


def is_profile(path: Path) -> bool:
    """Whether a table has mean powers, and neither phases nor Dopplers."""
    names = _read_table(path).names
    is_fixed = any(name in ("gain_re", "doppler_hz") or "phase" in name for name in names)
    return not is_fixed and any(name in _POWERS for name in names)


def read_links(path: Path) -> list[tuple[Complex, Real, Real, Real | None]]:
    """Each link's gains, Dopplers, delays and any angles, in the file's order.

    Columns are found by name. Without a column such as `link` or `frame`, the file is one link.
    """
    table = _read_table(path)
    delay = _first_of(table, list(_SECONDS))
    is_polar = "gain_re" not in table.names and any(name in _POWERS for name in table.names)
    if is_polar:
        gain = [_first_of(table, _POWERS), _first_of(table, list(_RADIANS))]
    else:
        gain = ["gain_re", "gain_im"]
    # A column of Dopplers under another name must not pass for a channel that stands still.
    moves = any(re.search("doppler|hz", name) for name in table.names)
    others = ["doppler_hz"] * moves + [name for name in _ANGLES if name in table.names][:1]
    links = []
    for link, values in _read_groups(table, [delay, *gain, *others]).items():
        if is_polar:
            gains = np.sqrt(_powers(table, gain[0], values[:, 1]))
            gains = gains * np.exp(1j * _RADIANS[gain[1]] * values[:, 2])
        else:
            gains = values[:, 1] + 1j * values[:, 2]
        values, gains = values[gains != 0], gains[gains != 0]  # ray tracers pad with such paths
        if not 0 < len(gains) <= limits.MAX_PATHS:
            raise ValueError(
                f"{path}: link {link} has {len(gains)} paths whose gain is not zero; it needs at "
                f"least one, and the limit is {limits.MAX_PATHS}"
            )
        hertz = values[:, 3] if moves else np.zeros(len(gains))
        angles = values[:, -1] if len(others) > moves else None
        links.append((gains, hertz, values[:, 0] * _SECONDS[delay], angles))
    return links


def unused_columns(path: Path) -> list[str]:
    """Those that `read_links` passes over, but for mere numbering and what restates the others."""
    table = _read_table(path)
    known = {*_KNOWN, _owner(table)}
    return [name for name in table.names if name not in known and not re.fullmatch(_COUNTERS, name)]


def read_profile(path: Path) -> Profile:
    """A tap whose `fading` is "los" is a direct path."""
    table = _read_table(path)
    delay, power = _first_of(table, _DELAYS), _first_of(table, _POWERS)
    if len(groups := list(_read_groups(table, [delay, power]).values())) != 1:
        raise ValueError(f"{path} holds {len(groups)} profiles; keep the rows of one")
    delays, powers = groups[0].T
    if delays.min() < 0:
        raise ValueError(f"{path}: no delay of a profile may be negative; shift them all")
    is_direct = np.array([each.lower().startswith("los") for each in _cells(table, "fading")])
    if delays[is_direct].any() or is_direct.all():
        raise ValueError(f"{path}: give the direct path (los) the delay 0, and add a fading tap")
    return Profile(delays, _SECONDS.get(delay), _powers(table, power, powers), is_direct)


def _read_groups(table: Table, needed: Sequence[str]) -> dict[str, Real]:
    """[paths, needed columns] under the label of each link or frame, in the file's order."""
    columns = [table.names.index(_first_of(table, [name])) for name in needed]
    for name, cell in zip(table.names, table.units, strict=False):
        unit, word = name.rpartition("_")[2], cell.lower().strip("()[]-/ ")
        if name in needed and unit in _UNITS and not re.fullmatch(f"|{_UNITS[unit]}", word):
            raise ValueError(
                f"{table.path} gives {name} in {cell[:20]!r}, against its name; use {unit}"
            )
    values = table.numbers(columns, len(table.names))
    labels = _cells(table, owner) if (owner := _owner(table)) else ["0"] * len(values)
    rows = dict[str, list[int]]()
    is_sound = np.isfinite(values).all(axis=1) & ~values.imag.any(axis=1)
    for index, (row, label) in enumerate(zip(table.rows(), labels, strict=True)):
        if not is_sound[index] or not label:
            fault = "values must be finite and real" if label else "the link is blank; fill it in"
            raise ValueError(f"{table.path}, line {row.line}: {fault}")
        rows.setdefault(label, []).append(index)
    return {label: values[indices] for label, indices in rows.items()}


def _first_of(table: Table, names: Sequence[str]) -> str:
    for name in names:
        if table.names.count(name) == 1:
            return name
    raise ValueError(
        f"{table.path} needs one column named {' or '.join(names)}, with its unit as there; its "
        f"header has {', '.join(table.names[:12]) or 'no names'}"
    )


def _powers(table: Table, name: str, values: Real) -> Real:
    powers = values if name == "power" else 10 ** ((values - values.max()) / 10)
    if powers.min() < 0 or not powers.any():
        raise ValueError(
            f"{table.path}: no power may be negative, and some must be positive; "
            "name a column of decibels power_db"
        )
    return powers


def _cells(table: Table, name: str) -> list[str]:
    """One column as text, which is empty where the table or a row lacks it."""
    return [dict(zip(table.names, row.cells, strict=False)).get(name, "") for row in table.rows()]


def _names(cells: Sequence[str]) -> list[str]:
    words = (re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", cell).lower().strip("_") for cell in cells)
    words = (re.sub("_d_b", "_db", re.sub("_[µμ]s$", "_us", word)) for word in words)
    return [re.sub(r"^gain_(re|im)(al|ag|aginary)$", r"gain_\1", word) for word in words]


def _owner(table: Table) -> str | None:
    """The column that tells links apart."""
    patterns = (f"(?:id_|n_)?{owner}s?{_NUMBERING}" for owner in _OWNERS)
    return next((n for each in patterns for n in table.names if re.fullmatch(each, n)), None)
