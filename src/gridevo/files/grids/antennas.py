"""Each antenna's part of what was received: a file, a channel, or a slice of an array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.files.access import check_values
from gridevo.files.arrays.numbers import numbers_of, without_indices
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.source import Source, as_recording, open_source, warn_if_real
from gridevo.files.iq.recording import Recording
from gridevo.files.stored.arrays import read_stored_settings
from gridevo.notices import FileWarning, LostDataWarning, note, warn

_BLOCKS_HEARD = 16  # of a recording, by which its strength is judged


def open_antennas(source: Source, stated: Any, default: Any = None) -> list[Any]:
    """Recordings or variables: as many as `stated`, or else as the file or `default` has."""
    count = None if stated is None else checks.whole("antennas", stated, 1, limits.MAX_ANTENNAS)
    if source.more or source.is_collection:
        contents = _of_files(source, count or default)
    elif isinstance(content := open_source(source, channels=count or default), Variable):
        stored = read_stored_settings(content.beside.values())
        count = count or (default if stored is None else stored.get("antennas"))
        contents = _of_array(source, content, count, stored is not None)
    elif count not in (None, len(contents := content.channels())):
        others = ", or a file for each antenna" if len(contents) == 1 else ""
        raise ValueError(
            f"{source.path} has {len(contents)} channel(s), and the frame {count} antenna(s); give "
            f"--antennas {len(contents)}{others}"
        )
    if any(isinstance(each, Recording) for each in contents):
        return [as_recording(each) for each in contents]
    arrays = [numbers_of(each, source.frame_axis) for each in contents]
    for before, each in pairwise(arrays):
        if each.shape != before.shape and not len(each.shape) == len(before.shape) == 1:
            raise ValueError(
                f"{each.path} holds {each}, and {before.path} holds {before}; save every antenna "
                "in the same way"
            )
    return arrays


def load_recording(source: Source, settings: Mapping[str, Any]) -> Recording:
    """The strongest antenna's samples, from an I/Q recording or an array file."""
    antennas = open_antennas(source, settings.get("antennas"))
    content = antennas[chosen := strongest(antennas)]
    if len(antennas) > 1:
        note(f"the link takes one antenna: number {chosen}, the strongest of {len(antennas)}")
    recording = as_recording(content)
    if isinstance(content, Variable):
        warn_if_real(content)
    note(*recording.remarks)
    if recording.gaps:
        lost, first = sum(recording.gaps.values()), min(recording.gaps)
        warn(LostDataWarning, f"core:global_index shows {lost} samples lost, the first at {first}")
    return recording


def strongest(antennas: Sequence[Recording | Variable]) -> int:
    """The one that decides how all are read, since another may have faded or failed."""

    def strength(antenna: Recording | Variable) -> float:
        blocks = [antenna.read()] if isinstance(antenna, Variable) else antenna.blocks()
        return sum(np.nansum(np.abs(each)) for each in islice(blocks, _BLOCKS_HEARD))

    return int(np.argmax(list(map(strength, antennas)))) if len(antennas) > 1 else 0


def aligned(recordings: list[Recording]) -> list[Recording]:
    """Recordings that were made together, at the length of the shortest."""
    first, length = recordings[0], min(each.length for each in recordings)
    for each in recordings[1:]:
        for name, words in (
            ("sample_rate", "sample rate"),
            ("frequencies", "carrier"),
            ("first", "first sample"),
            ("gaps", "lost samples"),
            ("is_real", "kind of samples"),
        ):
            if getattr(each, name) != getattr(first, name):
                raise ValueError(
                    f"{first.files[0]} and {each.files[0]} differ in their {words}; antennas must "
                    "be recorded together, on one clock"
                )
    if any(each.length != length for each in recordings):
        warn(
            FileWarning,
            f"the antennas' files differ in length; they are taken to start together, and are cut "
            f"to {length} samples",
        )
    files = tuple(dict.fromkeys(file for each in recordings for file in each.files))
    return [replace(each, length=length, files=files) for each in recordings]


def _of_files(source: Source, count: int | None) -> list[Any]:
    paths = source.paths()
    source.refuse(("antenna_axis",), "each of several files is one antenna")
    if count != len(paths) and (count or source.more):
        raise ValueError(
            f"several files are one for each antenna; if these are, give --antennas {len(paths)}. "
            "Separate captures each need a run of their own"
        )
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice; give each antenna's once")
    if source.more and list(paths) == sorted(paths) != sorted(paths, key=_by_number):
        names = ", ".join(path.name for path in paths[:4])
        warn(FileWarning, f"the antennas are taken as {names}, ...; name them in the array's order")
    contents = [open_source(replace(source, path=path)) for path in paths]
    for path, content in zip(paths, contents, strict=True):
        if isinstance(content, Recording) and content.others:
            raise ValueError(f"{path} has several channels itself; name it alone")
    arrays = (each for each in contents if isinstance(each, Variable))
    check_values("the antennas' files together", sum(each.size for each in arrays))
    return contents


def _by_number(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def _of_array(source: Source, variable: Variable, count: int | None, is_ours: bool) -> list[Any]:
    axis = source.antenna_axis
    if axis is None and (count or 1) == 1:
        return [variable]
    name, variable = f"{source.path}: {variable}", variable.holding(variable.read())
    if variable.is_numeric and min(variable.shape, default=0) > 1:
        variable = without_indices(variable)
    values = variable.read()
    if axis is None and is_ours and values.ndim == 4:
        axis = 1
    if axis is None:
        axis = _axis_of(name, values.shape, count, source.frame_axis)
    elif not -values.ndim <= axis < values.ndim:
        raise ValueError(f"{name} has no axis {axis}; --antenna-axis counts from 0")
    elif count not in (None, values.shape[axis]):
        raise ValueError(
            f"axis {axis} of {name} has {values.shape[axis]} entries, and the frame {count} "
            "antenna(s); check --antennas and --antenna-axis, which counts from 0"
        )
    checks.whole("antennas", values.shape[axis], 1, limits.MAX_ANTENNAS)
    if not is_ours:
        note(f"antennas: {values.shape[axis]}, along axis {axis % values.ndim} of {variable}")
    return [variable.holding(part) for part in np.moveaxis(values, axis, 0)]


def _axis_of(name: str, shape: tuple[int, ...], count: int | None, frame_axis: str | None) -> int:
    """The only one of that length which is not the frames'."""
    long = [axis for axis, size in enumerate(shape) if size > 1]
    axes = [axis for axis in long if shape[axis] == count]
    if len(axes) > 1 and frame_axis:
        axes = [axis for axis in axes if axis != long[0 if frame_axis == "first" else -1]]
    if not axes:
        raise ValueError(
            f"{name} has no axis of {count} antennas; check --antennas, or give a file for each"
        )
    if len(axes) > 1:
        flags = " or ".join(f"--antenna-axis {axis}" for axis in axes)
        raise ValueError(
            f"{name} has {len(axes)} axes of length {count}, so the antennas could be taken for "
            f"frames or bins; give {flags}"
        )
    return axes[0]
