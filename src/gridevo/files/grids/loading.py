"""From the file that a user names to received grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.antennas import open_antennas, strongest
from gridevo.files.grids.choice import Known, chosen, misfit
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.readings import LAYOUTS, Frames
from gridevo.files.grids.responses import from_response, is_response
from gridevo.files.grids.samples import from_samples
from gridevo.files.grids.source import (
    OF_SAMPLES,
    OFDM_LAYOUTS,
    Source,
    analyser_setting,
    as_recording,
    warn_if_real,
)
from gridevo.files.stored.arrays import read_stored_settings
from gridevo.files.stored.frames import FIELDS, frame_settings, overridden
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, issue, note, warn

_MOST_CONFUSED = 64  # frames of a stack that could as well be antennas


def read_grids(
    path: str | Path | Sequence[str | Path],
    frame: Frame | Mapping[str, Any] | None = None,
    *,
    key: str | None = None,
    format: str | None = None,
    sample_rate: float | None = None,
    layout: str | None = None,
    frame_axis: str | None = None,
    start: int | None = None,
    preamble: str | Path | None = None,
    preamble_key: str | None = None,
    count: int | None = None,
    shift: float | None = None,
    swap_iq: bool = False,
    antenna_axis: int | None = None,
) -> tuple[Frame, Complex]:
    """A file's frame and its received grids [frames, N, M], read as `gridevo estimate` reads them.

    `frame` is a `Frame`, or a dict of some of its fields. What a dict leaves out comes from the
    file: N and M from the array's shape, the carrier from a recording, and all the rest if
    `simulate` wrote it. The other arguments are the flags of the same names.

    With several antennas the grids are [frames, A, N, M], and `path` may list a file for each.
    """
    if isinstance(frame, Frame):
        settings = {name: getattr(frame, name) for name in FIELDS}
        if frame.carrier_frequency == Frame().carrier_frequency:
            del settings["carrier_frequency"]  # a recording's own stands before the default
    else:
        settings = frame_settings(frame or {}, Path())
    pattern = None if preamble is None else Path(preamble)
    how = key, format, sample_rate, layout, frame_axis, start, pattern, preamble_key, count
    paths = [Path(each) for each in ([path] if isinstance(path, str | PathLike) else path)]
    if not paths:
        raise ValueError("path is an empty list; name a file, or one for each antenna")
    axis = None if antenna_axis is None else checks.whole("antenna_axis", antenna_axis, -32)
    loaded = load_grids(Source(paths[0], *how, shift, swap_iq, axis, tuple(paths[1:])), settings)
    issue(loaded.faults.values())
    return loaded.frame, loaded.grids


def load_grids(
    source: Source,
    settings: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    known: Known | None = None,
) -> Loaded:
    """The frames in any file.

    `settings` are those of `Frame`'s arguments that the user gave. They override the frame that
    is stored in the file, or else `defaults`. `known` grids help to tell the layout.
    """
    antennas = open_antennas(source, settings.get("antennas"), (defaults or {}).get("antennas"))
    lead = strongest(antennas)
    is_array = isinstance(first := antennas[lead], Variable)
    stored = read_stored_settings(first.beside.values()) if is_array else None
    usual = {"scheme": "otfs", **stored} if stored else dict(defaults or {})
    merged = overridden(usual, settings)
    if source.layout in OFDM_LAYOUTS:
        if not is_array or str(merged.setdefault("scheme", "ofdm")).lower() != "ofdm":
            raise ValueError(
                f"--layout {source.layout} is for an array of OFDM symbols or a measured response, "
                "and not for time samples or another scheme; leave it out"
            )
        if not stored and is_response(merged):
            return from_response(source, antennas, merged)
    if len(antennas) == 1 and settings.get("antenna_spacing") is not None:
        warn(FileWarning, "antenna_spacing has no effect on one antenna; give --antennas too")
    frames = Frames(merged | {"antennas": len(antennas)})
    if not is_array:
        return from_samples(source, antennas, lead, frames, known)
    if stored and first.name in ("received", "sent"):  # gridevo's own axes are never guessed at
        layout, frame_axis = source.layout or LAYOUTS[0], source.frame_axis or "first"
        source = replace(source, layout=layout, frame_axis=frame_axis)
    loaded = _from_arrays(source, antennas, lead, frames, known)
    # MATLAB drops a last axis of length 1.
    has_one = 1 in first.saved_shape or (first.column_major and source.frame_axis == "last")
    if not (loaded.frame_axis or has_one or stored):
        source.refuse(("frame_axis",), f"{source.path} has no axis of frames")
    is_stack = loaded.frame_axis and 1 < len(loaded.grids) <= _MOST_CONFUSED
    if is_stack and not (
        source.frame_axis or source.count or antennas[1:] or "antennas" in settings
    ):
        count = len(loaded.grids)
        note(f"if these {count} frames are antennas, give --antennas {count}")
    return replace(loaded, beside=first.beside)


def _from_arrays(
    source: Source, antennas: list[Variable], lead: int, frames: Frames, known: Known | None
) -> Loaded:
    variable = antennas[lead]
    if frames.settings.get("ignored") is None:
        for each in antennas:
            name = f"{each.path}: {each.name}"
            checks.scale(name, checks.finite_array(name, each.read()))
    is_vector = len(variable.shape) == 1
    if not is_vector:
        source.refuse(OF_SAMPLES, f"{source.path} holds {variable}, not one vector of time samples")
    is_uneven = len({each.size for each in antennas}) > 1
    is_stream = source.given(OF_SAMPLES) or is_uneven or analyser_setting("XDelta", variable)
    reading = None
    if not (is_vector and is_stream):
        reading = chosen(variable, frames, source.order, source.frame_axis, known)
    if not (reading and reading.join):
        warn_if_real(variable)
    if reading is None and is_vector:
        return from_samples(source, list(map(as_recording, antennas)), lead, frames, known)
    if reading is None:
        raise misfit(variable, frames)
    note(*variable.remarks)
    arrays = (each.read() for each in antennas)
    loaded = Loaded.of(reading, arrays, source.paths(), source.count, lead)
    return loaded.with_pilots(frames, source.count)
