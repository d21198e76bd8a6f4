"""From the file that a user names to received grids."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.iq.recording import Recording
from gridevo.files.readings.choice import Hints, Likelihood
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.interpretation import interpreted, misfit
from gridevo.files.readings.reading import LAYOUTS
from gridevo.files.stored.frames import FIELDS, frame_settings, overridden
from gridevo.loading.likelihood import by_estimate
from gridevo.loading.loaded import Loaded
from gridevo.loading.responses import from_response
from gridevo.loading.samples import from_samples
from gridevo.loading.slips import slipped
from gridevo.loading.source import (
    ArrayFile,
    Source,
    analyser_setting,
    as_recording,
    open_source,
    warn_if_real,
)
from gridevo.model.frame import Frame
from gridevo.notices import issue, note


def read_grids(
    path: str | Path,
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
) -> tuple[Frame, Complex]:
    """A file's frame and its received grids [frames, N, M], read as `gridevo estimate` reads them.

    `frame` is a `Frame`, or a dict of some of its fields. What a dict leaves out comes from the
    file: N and M from the array's shape, the carrier from a recording, and all the rest if
    `simulate` wrote it. The other arguments are the flags of the same names.
    """
    if isinstance(frame, Frame):
        settings = {name: getattr(frame, name) for name in FIELDS}
        if frame.carrier_frequency == Frame().carrier_frequency:
            del settings["carrier_frequency"]  # a recording's own stands before the default
    else:
        settings = frame_settings(frame or {}, Path())
    pattern = None if preamble is None else Path(preamble)
    how = key, format, sample_rate, layout, frame_axis, start, pattern, preamble_key, count
    loaded = load_grids(Source(Path(path), *how, shift, swap_iq), settings)
    issue(loaded.faults.values())
    return loaded.frame, loaded.grids


def load_grids(
    source: Source,
    settings: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    likelihood: Likelihood | None = None,
) -> Loaded:
    """The frames in any file.

    `settings` are those of `Frame`'s arguments that the user gave. They override the frame that
    is stored in the file, or else `defaults`.
    """
    if source.count is not None:
        checks.whole("--count", source.count, 1)
    content, hints = (
        open_source(source),
        replace(source.hints, likelihood=likelihood or by_estimate()),
    )
    if hints.is_ofdm:
        stored = None if isinstance(content, Recording) else content.stored
        usual = {"scheme": "otfs", **stored} if stored else {"scheme": "ofdm", **(defaults or {})}
        settings = overridden(usual, settings)
        if isinstance(content, Recording) or str(settings["scheme"]).lower() != "ofdm":
            raise ValueError(
                f"--layout {source.layout} is for an array of OFDM symbols or a measured response, "
                "and not for time samples or another scheme; leave it out"
            )
        if "pilots" not in settings and str(settings.get("waveform", "ideal")).lower() == "ideal":
            warn_if_real(content.signal)
            return from_response(source, content.signal, settings)
    if isinstance(content, Recording):
        return from_samples(source, content, overridden(defaults or {}, settings), hints)
    if content.stored is not None:
        defaults = content.stored
        hints = replace(
            hints, layout=hints.layout or LAYOUTS[0], frame_axis=hints.frame_axis or "first"
        )
    loaded = _from_array(source, content, Frames(overridden(defaults or {}, settings)), hints)
    return replace(loaded, modulation=content.modulation, beside=content.beside)


def _from_array(source: Source, content: ArrayFile, frames: Frames, hints: Hints) -> Loaded:
    signal = content.signal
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
        signal.values.ndim == 1 and analyser_setting("XDelta", content.beside)
    )
    signal, choice = (signal, None) if is_stream else interpreted(signal, frames, hints)
    if choice is None and signal.values.ndim != 1:
        raise misfit(signal, frames)
    if choice is None:
        loaded = from_samples(
            source, as_recording(signal, content.beside), dict(frames.settings), hints
        )
    else:
        for remark in signal.remarks:
            note(remark)
        loaded = Loaded.of(choice, (source.path,), source.count)
        if choice.reading.stride:
            loaded = replace(loaded, faults=slipped(loaded.frame, loaded.grids))
    warn_if_real(signal)
    return loaded
