"""The array files that gridevo writes: simulated frames and estimates."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.files.access import check_suffix, written
from gridevo.files.arrays.variable import Variable
from gridevo.files.stored.frames import FIELDS, GRID_FIELDS
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths

FORMAT = 4
"""Each format only adds fields of `Frame`, which an earlier release would pass over."""

ARRAY_SUFFIXES = (".npz", ".mat")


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
    """The format's version, and the frame's fields."""
    values = {name: getattr(frame, name) for name in FIELDS}
    values["min_doppler"] = None if frame.min_doppler == -frame.max_doppler else frame.min_doppler
    values["fft_size"] = None if frame.fft_size == frame.delay_bins else frame.fft_size
    return {"gridevo_format": FORMAT} | {name: x for name, x in values.items() if x is not None}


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


def read_stored_settings(found: Iterable[Variable]) -> dict[str, Any] | None:
    """`Frame`'s arguments, if gridevo wrote the file."""
    named = {each.name: each for each in found}
    if "gridevo_format" not in named:
        return None
    version = _plain(named["gridevo_format"])
    if version not in range(1, FORMAT + 1):
        path = named["gridevo_format"].path
        raise ValueError(f"{path} has format {version}; upgrade gridevo to read it")
    return {
        name: named[name].read() if name in GRID_FIELDS else _plain(named[name])
        for name in FIELDS
        if name in named
    }


def _plain(variable: Variable) -> Any:
    return variable.read().squeeze().tolist()
