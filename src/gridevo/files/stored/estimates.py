"""Reading the paths that `estimate` or `simulate` saved."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.files.access import reading
from gridevo.files.arrays.opening import variables
from gridevo.files.arrays.variable import Variable
from gridevo.files.stored.arrays import read_stored_settings
from gridevo.files.stored.links import read_groups, read_table
from gridevo.files.text.decoding import read_text
from gridevo.model.paths import Paths

_ARRAYS = ("gains", "dopplers", "delays")
_MOST_FRAMES = 2**20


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
    table = read_table(path)
    places = [re.findall(r"\d+", name) for name in table.names if name.startswith("gain_re")]
    shape = tuple(max(map(int, axis)) + 1 for axis in zip(*places, strict=False))
    checks.whole("the gains of a path", math.prod(shape), 1, len(table.names) or 1)
    groups = read_groups(table, [*gain_columns(shape), "doppler", "delay"])
    if not all(label.isdecimal() and int(label) < _MOST_FRAMES for label in groups):
        raise ValueError(f"{path}: the frames must be numbered from 0, as estimate --out does")
    frames = {
        int(label): Paths(rows[:, :-2].reshape(-1, *shape, 2) @ [1, 1j], rows[:, -2], rows[:, -1])
        for label, rows in groups.items()
    }
    return [frames.get(i, Paths([], [], [])) for i in range(max(frames, default=0) + 1)]
