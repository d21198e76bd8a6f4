"""From the file that a user names to received grids, or to a stream of samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.cli.output import fail, note
from gridevo.files.layout import oriented
from gridevo.files.recordings import Recording, is_recording, open_recording, recording_of
from gridevo.files.stored import read_stored_settings
from gridevo.files.variables import choose, variables
from gridevo.model.frame import Frame


@dataclass(frozen=True)
class Source:
    """A file, and all that the flags say of how to read it."""

    path: Path
    key: str | None = None
    raw_format: str | None = None
    sample_rate: float | None = None
    layout: str | None = None
    frame_axis: str | None = None
    start: int | None = None
    preamble: Path | None = None
    preamble_key: str | None = None
    count: int | None = None


@dataclass(frozen=True)
class Loaded:
    """Grids [frames, N, M]. Those cut from time samples say where, in `details`."""

    frame: Frame
    grids: Complex
    files: tuple[Path, ...]
    details: list[dict[str, float]] | None = None
    remarks: tuple[str, ...] = ()


def load_grids(source: Source, settings: dict[str, Any]) -> Loaded:
    """A grid, a stack of grids, or the frames in time samples."""
    if source.count is not None:
        checks.whole("--count", source.count, 1)
    content, stored = _content(source)
    if isinstance(content, Recording):
        return _from_samples(source, content, Frame(**settings))
    if source.start is not None or source.preamble or source.sample_rate:
        raise ValueError(
            f"{source.path} holds grids of shape {content.shape}; --start, --preamble and "
            "--sample-rate are for time samples, so leave them out"
        )
    layout, axis = source.layout, source.frame_axis
    if stored is not None:
        settings, layout, axis = stored | settings, layout or "doppler-delay", axis or "first"
    reading, reason = oriented(content, settings, layout, axis)
    remarks = (f"layout: read as {reading}, {reason}",) if reason else ()
    return Loaded(reading.frame, reading.grids[: source.count], (source.path,), remarks=remarks)


def load_recording(source: Source) -> Recording:
    """An I/Q recording, or a vector in an array file."""
    content = _content(source)[0]
    if not isinstance(content, Recording):
        raise ValueError(
            f"{source.path} holds an array of shape {content.shape}; time samples are a vector"
        )
    return content


def stream_of(
    source: Source, recording: Recording, frame: Frame, *, clean: bool
) -> Iterator[Complex]:
    """The recording at the frame's rate and, if `clean`, without its DC offset."""
    from gridevo.radio.resampling import at_frame_rate
    from gridevo.radio.stream import cleaned

    rate = _rate(source, recording, frame)
    blocks = at_frame_rate(
        cleaned(recording.blocks()) if clean else recording.blocks(), rate, frame
    )
    if rate != frame.sample_rate:
        note(f"resampling from {rate:g} to the frame's {frame.sample_rate:g} samples/s")
    return blocks


def _rate(source: Source, recording: Recording, frame: Frame) -> float:
    if source.sample_rate is not None:
        return checks.positive("--sample-rate", source.sample_rate)
    return recording.sample_rate or frame.sample_rate


def _content(source: Source) -> tuple[Recording | Complex, dict[str, Any] | None]:
    """Samples or an array of grids, and the frame's settings if gridevo wrote the file."""
    path = source.path
    if source.raw_format or is_recording(path):
        return open_recording(path, source.raw_format), None
    found = variables(path)
    stored = read_stored_settings(found)
    variable = choose(path, found, source.key or (None if stored is None else "received"))
    name, values = f"{path}: {variable.name}", variable.read()
    array = checks.finite_array(name, values)
    if array.ndim == 2 and 2 in array.shape and array.size > 64 and not array.imag.any():
        note(f"{name} has two real columns, read as I and Q")
        array = (array if array.shape[1] == 2 else array.T) @ np.array([1, 1j])
    elif values.dtype.kind != "c" and array.any():
        note(
            f"{name} has no imaginary part; if it was lost in saving, the paths will be wrong",
            "warning",
        )
    if array.size > 1 and array.size == max(array.shape):
        return recording_of(path, array.ravel()), stored
    if array.ndim not in (2, 3) or array.size < 2:
        raise ValueError(
            f"{name} has shape {array.shape}; expected a grid (N x M), a stack of grids, or a "
            "vector of time samples"
        )
    return array, stored


def _from_samples(source: Source, recording: Recording, frame: Frame) -> Loaded:
    from gridevo.radio.slicing import after_preambles, from_index
    from gridevo.radio.stream import Stream

    ratio = _rate(source, recording, frame) / frame.sample_rate
    length, cut, files = round(recording.length / ratio), frame, recording.files
    if source.preamble and source.start is not None:
        raise ValueError("give --start or --preamble, not both")
    if source.preamble:
        preamble = load_recording(Source(source.preamble, source.preamble_key))
        checks.whole("the preamble's length", preamble.length, 1, limits.MAX_PREAMBLE)
        # A long recording's mean is its DC offset. A short one's is mostly signal.
        blocks = stream_of(source, recording, frame, clean=length > 20 * frame.sample_count)
        pattern = checks.finite_array("the preamble", np.concatenate(list(preamble.blocks())))
        found, files = after_preambles(Stream(blocks), frame, pattern), files + preamble.files
    else:
        if source.start is None and length % frame.sample_count:
            if not length or length % (frame.doppler_bins * frame.delay_bins):
                raise ValueError(
                    f"{source.path} has {length} time samples, and one {frame.doppler_bins} x "
                    f"{frame.delay_bins} frame has {frame.sample_count}; check --doppler-bins, "
                    "--delay-bins and the prefix, or say where it is with --start or --preamble"
                )
            note(f"{length} samples are a multiple of N M, so they are read as having no prefix")
            cut = replace(frame, waveform="rcp", prefix_length=0)
        start = round(checks.whole("--start", source.start or 0) / ratio)
        if start + cut.sample_count > length:
            raise ValueError(
                f"a frame of {cut.sample_count} samples from sample {start} does not fit in the "
                f"{length} of {source.path}; check --start and the frame's size"
            )
        found = from_index(Stream(stream_of(source, recording, frame, clean=False)), cut, start)

    most = limits.MAX_ARRAY_VALUES // frame.data_mask.size
    if min(source.count or length, length // cut.sample_count) > most and not source.preamble:
        raise ValueError(
            f"{source.path} holds more than the limit of {most} frames; take fewer with --count"
        )
    frames = list(islice(found, min(source.count or most, most)))
    if not frames:
        fail("no frame found: the preamble, followed by a pilot, is not in these samples")
    if len(frames) == most and not source.count:
        note(f"stopped at the limit of {most} frames", "warning")
    details = [{"start": start * ratio, "offset_hz": offset} for _, start, offset in frames]
    return Loaded(frame, np.stack([grid for grid, _, _ in frames]), files, details)
