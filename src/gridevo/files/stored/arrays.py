"""The array files that gridevo writes: simulated frames and estimates."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.files.access import check_suffix, written
from gridevo.files.arrays.variable import Variable
from gridevo.files.stored.frames import FIELDS, FORMAT_3_FIELDS, GRID_FIELDS
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.paths import Paths

FORMAT = 4
"""Format 1 has `Frame`'s fields up to `data_mask`. Format 2 has those before `scheme`, and a whole
range. Format 3 has those before `fft_size`, and one prefix.
The lowest that holds a frame is written."""

ARRAY_SUFFIXES = (".npz", ".mat")

_FORMAT_1_WAVEFORMS = ("ideal", "rcp", "cp", "zp")


def write_arrays(path: Path, frame: Frame, arrays: Mapping[str, Any]) -> None:
    """Save arrays, with the frame's fields and the format's version, as .npz or .mat."""
    suffix = check_suffix(path, ARRAY_SUFFIXES)
    content = {**described(frame), **arrays}
    with written(path) as file:
        if suffix == ".npz":
            np.savez(file, **content)
        else:
            from scipy.io import savemat

            # MATLAB rounds whatever it computes from an integer type.
            doubles = {
                name: np.asarray(value, float) if np.asarray(value).dtype.kind == "i" else value
                for name, value in content.items()
            }
            savemat(file, doubles)


def described(frame: Frame) -> dict[str, Any]:
    """The lowest format that can hold a frame, and its fields."""
    values = {name: getattr(frame, name) for name in FIELDS}
    values["min_doppler"] = None if frame.min_doppler == -frame.max_doppler else frame.min_doppler
    values["fft_size"] = None if frame.fft_size == frame.delay_bins else frame.fft_size
    defaults = inspect.signature(Frame).parameters
    later = FIELDS[FIELDS.index("data_mask") + 1 :]
    changed = {name for name in later if not np.array_equal(values[name], defaults[name].default)}
    given = {name: value for name, value in values.items() if value is not None}
    newest = FIELDS[FIELDS.index("fft_size") :]
    if not changed.isdisjoint(newest) or isinstance(frame.prefix_length, tuple):
        return {"gridevo_format": FORMAT, **given}
    if not changed and frame.waveform in _FORMAT_1_WAVEFORMS:
        return {"gridevo_format": 1} | {name: values[name] for name in FIELDS if name not in later}
    if changed.isdisjoint(FORMAT_3_FIELDS) and not (window_of(frame).bounds % 1).any():
        return {"gridevo_format": 2} | {k: v for k, v in given.items() if k not in FORMAT_3_FIELDS}
    return {"gridevo_format": 3} | {k: v for k, v in given.items() if k not in newest}


def padded(rows: Sequence[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """Arrays of any lengths along a new first axis, filled up with zeros."""
    shape = max((row.shape for row in rows), default=(0,))
    matrix: NDArray[Any] = np.zeros((len(rows), *shape), dtype)
    for target, row in zip(matrix, rows, strict=True):
        if len(row):
            target[: len(row)] = row
    return matrix


def path_arrays(channels: Sequence[Paths], prefix: str = "") -> dict[str, Any]:
    """One row for each frame's paths, and how many of its entries are in use."""
    angles = [np.empty(0) if paths.angles is None else paths.angles for paths in channels]
    has_angles = any(paths.angles is not None for paths in channels)
    return {
        f"{prefix}gains": padded([paths.gains for paths in channels], complex),
        f"{prefix}dopplers": padded([paths.dopplers for paths in channels], float),
        f"{prefix}delays": padded([paths.delays for paths in channels], float),
        **({f"{prefix}angles": padded(angles, float)} if has_angles else {}),
        f"{prefix}path_counts": np.array([len(paths) for paths in channels]),
    }


def read_stored_settings(found: list[Variable]) -> dict[str, Any] | None:
    """`Frame`'s arguments, if gridevo wrote the file."""
    named = {each.name: each for each in found}
    if "gridevo_format" not in named:
        return None
    version = _plain(named["gridevo_format"])
    if version not in range(1, FORMAT + 1):
        raise ValueError(f"{found[0].path} has format {version}; upgrade gridevo to read it")
    return {
        name: named[name].read() if name in GRID_FIELDS else _plain(named[name])
        for name in FIELDS
        if name in named
    }


def read_stored_modulation(found: list[Variable]) -> str | None:
    """The modulation that a file names, as `simulate`'s do."""
    stated = [each for each in found if each.name == "modulation" and each.kind == "U"]
    return str(_plain(stated[0])) if stated else None


def _plain(variable: Variable) -> Any:
    return variable.read().squeeze().tolist()
