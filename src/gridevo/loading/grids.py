"""From the file that a user names to received grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.iq.recording import Recording
from gridevo.files.readings.choice import Hints
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.interpretation import interpreted, interpreted_alike, misfit
from gridevo.files.readings.reading import LAYOUTS
from gridevo.files.stored.frames import FIELDS, frame_settings, overridden
from gridevo.loading.antennas import Antennas, check_alike, open_antennas, strongest
from gridevo.loading.likelihood import AntennaLikelihood, by_estimate
from gridevo.loading.loaded import Loaded
from gridevo.loading.responses import from_response
from gridevo.loading.samples import from_samples
from gridevo.loading.slips import slipped
from gridevo.loading.source import (
    ArrayFile,
    Source,
    analyser_setting,
    warn_if_real,
)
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
    likelihood: AntennaLikelihood | None = None,
) -> Loaded:
    """The frames in any file.

    `settings` are those of `Frame`'s arguments that the user gave. They override the frame that
    is stored in the file, or else `defaults`.
    """
    if source.count is not None:
        checks.whole("--count", source.count, 1)
    antennas = open_antennas(source, settings, (defaults or {}).get("antennas"))
    files = [each for each in antennas if isinstance(each, ArrayFile)]
    check_alike(files)
    if source.hints.is_ofdm:
        settings = _of_ofdm(source, antennas, settings, defaults)
        if "pilots" not in settings and str(settings.get("waveform", "ideal")).lower() == "ideal":
            return from_response(source, [each.signal for each in files], settings)
    lead, given = strongest(antennas), {**settings, "antennas": len(antennas)}
    hints = replace(source.hints, likelihood=partial(likelihood or by_estimate(), lead))
    if len(antennas) == 1 and settings.get("antenna_spacing") is not None:
        warn(FileWarning, "antenna_spacing has no effect on one antenna; give --antennas too")
    if recordings := [each for each in antennas if isinstance(each, Recording)]:
        return from_samples(source, recordings, lead, overridden(defaults or {}, given), hints)
    content = files[lead]
    if content.stored is not None:
        defaults = content.stored
        hints = replace(
            hints, layout=hints.layout or LAYOUTS[0], frame_axis=hints.frame_axis or "first"
        )
    loaded = _from_array(source, files, lead, Frames(overridden(defaults or {}, given)), hints)
    is_stack = loaded.axes.frame_axis and 1 < len(loaded.grids) <= _MOST_CONFUSED
    if is_stack and not (hints.frame_axis or source.count or "antennas" in settings or files[1:]):
        note(
            f"if these {len(loaded.grids)} frames are antennas, give --antennas {len(loaded.grids)}"
        )
    return replace(loaded, modulation=content.modulation, beside=content.beside)


def _of_ofdm(
    source: Source,
    antennas: Antennas,
    settings: Mapping[str, Any],
    defaults: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """`Frame`'s arguments for a file whose layout is given in time and frequency."""
    first = antennas[0]
    stored = None if isinstance(first, Recording) else first.stored
    usual = {"scheme": "otfs", **stored} if stored else {"scheme": "ofdm", **(defaults or {})}
    merged = overridden(usual, settings)
    if isinstance(first, Recording) or str(merged["scheme"]).lower() != "ofdm":
        raise ValueError(
            f"--layout {source.layout} is for an array of OFDM symbols or a measured response, "
            "and not for time samples or another scheme; leave it out"
        )
    return merged


def _from_array(
    source: Source, files: list[ArrayFile], lead: int, frames: Frames, hints: Hints
) -> Loaded:
    signal = files[lead].signal
    checks.scale(f"{source.path}: {signal.variable.name}", signal.values)
    is_stream = source.start is not None or source.preamble or source.sample_rate
    is_stream = is_stream or source.shift or source.swap_iq
    if is_stream and signal.values.ndim != 1:
        raise ValueError(
            f"{source.path} holds an array of shape {signal.values.shape}; --start, --preamble, "
            "--shift, --swap-iq and --sample-rate are for one vector of time samples, so leave "
            "them out"
        )
    is_stream = is_stream or (
        signal.values.ndim == 1 and analyser_setting("XDelta", files[lead].beside)
    )
    is_stream = is_stream or len({each.signal.values.size for each in files}) > 1
    signal, choice = (signal, None) if is_stream else interpreted(signal, frames, hints)
    if choice is None and signal.values.ndim != 1:
        raise misfit(signal, frames)
    if choice is None:
        recordings = [each.recording() for each in files]
        loaded = from_samples(source, recordings, lead, dict(frames.settings), hints)
    else:
        for remark in signal.remarks:
            note(remark)
        readings = (
            choice.reading if i == lead else interpreted_alike(signal, choice.reading, each.signal)
            for i, each in enumerate(files)
        )
        loaded = Loaded.of(choice, readings, source.paths, source.count)
        if choice.reading.stride:
            loaded = replace(loaded, faults=slipped(loaded.frame, loaded.grids))
    warn_if_real(signal)
    return loaded
