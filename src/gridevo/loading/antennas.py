"""Each antenna's part of what was received: a file, a channel, or a slice of an array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.files.arrays.columns import without_indices
from gridevo.files.arrays.variable import check_values
from gridevo.files.iq.recording import Recording
from gridevo.loading.source import ArrayFile, Source, open_source, warn_if_real
from gridevo.notices import FileWarning, LostDataWarning, note, warn

Antennas = list[Recording] | list[ArrayFile]

_BLOCKS_HEARD = 16  # of a recording, by which its strength is judged


def open_antennas(source: Source, settings: Mapping[str, Any], default: Any = None) -> Antennas:
    """As many as `settings` state, or else the file, or else the `default`."""
    stated = settings.get("antennas")
    count = None if stated is None else checks.whole("antennas", stated, 1, limits.MAX_ANTENNAS)
    if source.more:
        return _of_files(source, count or default)
    content = open_source(source, channels=count or default)
    if isinstance(content, ArrayFile):
        count = count or (default if content.stored is None else content.stored.get("antennas"))
        return _of_array(source, content, count)
    if source.antenna_axis is not None:
        raise ValueError(f"{source.path} is a recording, not an array; leave out --antenna-axis")
    if count not in (None, len(channels := content.channels())):
        raise ValueError(
            f"{source.path} has {len(channels)} channel(s), and the frame {count} antenna(s); give "
            f"--antennas {len(channels)}" + ", or a file for each antenna" * (len(channels) == 1)
        )
    return channels


def load_recording(source: Source, settings: Mapping[str, Any]) -> Recording:
    """The strongest antenna's samples, from an I/Q recording or an array file."""
    antennas = open_antennas(source, settings)
    content = antennas[chosen := strongest(antennas)]
    if len(antennas) > 1:
        note(f"the link takes one antenna: number {chosen}, the strongest of {len(antennas)}")
    recording = content if isinstance(content, Recording) else content.recording()
    if isinstance(content, ArrayFile):
        warn_if_real(content.signal)
    for remark in recording.remarks:
        note(remark)
    if recording.gaps:
        lost, first = sum(recording.gaps.values()), min(recording.gaps)
        warn(LostDataWarning, f"core:global_index shows {lost} samples lost, the first at {first}")
    return recording


def strongest(antennas: Sequence[Recording] | Sequence[ArrayFile]) -> int:
    """The one that decides how all are read, since another may have faded or failed."""

    def strength(antenna: Recording | ArrayFile) -> float:
        if isinstance(antenna, ArrayFile):
            return float(np.abs(antenna.signal.values).sum())
        return sum(np.nansum(np.abs(each)) for each in islice(antenna.blocks(), _BLOCKS_HEARD))

    return int(np.argmax(list(map(strength, antennas)))) if len(antennas) > 1 else 0


def check_alike(files: list[ArrayFile]) -> None:
    """Only vectors of samples may differ in size."""
    for before, each in pairwise(files):
        first, second = before.signal.values, each.signal.values
        if first.shape != second.shape and not first.ndim == second.ndim == 1:
            raise ValueError(
                f"{each.variable.path} holds {each.variable}, and {before.variable.path} holds "
                f"{before.variable}; save every antenna in the same way"
            )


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


def _of_files(source: Source, count: int | None) -> Antennas:
    paths = source.paths
    if count != len(paths) or source.antenna_axis is not None:
        raise ValueError(
            f"several files are one for each antenna, with no antenna axis; if these are, give "
            f"--antennas {len(paths)}. Separate captures each need a run of their own"
        )
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice; give each antenna's once")
    if list(paths) == sorted(paths) != sorted(paths, key=_by_number):
        names = ", ".join(path.name for path in paths[:4])
        warn(FileWarning, f"the antennas are taken as {names}, ...; name them in the array's order")
    contents, values = [], 0
    for path in paths:
        content = open_source(replace(source, path=path))
        if isinstance(content, Recording) and content.others:
            raise ValueError(f"{path} has several channels itself; name it alone")
        values += content.variable.size if isinstance(content, ArrayFile) else 0
        check_values("the antennas' files together", values)
        contents.append(content)
    arrays = [each for each in contents if isinstance(each, ArrayFile)]
    if len(arrays) == len(contents):
        return arrays
    return [each.recording() if isinstance(each, ArrayFile) else each for each in contents]


def _by_number(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def _of_array(source: Source, content: ArrayFile, count: int | None) -> list[ArrayFile]:
    variable, axis = content.variable, source.antenna_axis
    if axis is None and (count or 1) == 1:
        return [content]
    values, name = variable.read(), f"{source.path}: {variable}"
    if values.ndim == 2 and min(values.shape) > 1 and values.dtype.kind in "biufc":
        values = without_indices(values)
    if axis is None and content.stored is not None and values.ndim == 4:
        axis = 1
    if axis is None:
        axis = _axis_of(name, values.shape, count, source.hints.frame_axis)
    elif not -values.ndim <= axis < values.ndim:
        raise ValueError(f"{name} has no axis {axis}; --antenna-axis counts from 0")
    elif count not in (None, values.shape[axis]):
        raise ValueError(
            f"axis {axis} of {name} has {values.shape[axis]} entries, and the frame {count} "
            "antenna(s); check --antennas and --antenna-axis, which counts from 0"
        )
    checks.whole("antennas", values.shape[axis], 1, limits.MAX_ANTENNAS)
    if content.stored is None:
        note(f"antennas: {values.shape[axis]}, along axis {axis % values.ndim} of {variable}")
    return [
        replace(content, variable=replace(variable, shape=part.shape, fetch=part.view))
        for part in np.moveaxis(values, axis, 0)
    ]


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
