"""The file that a user names, as an array or as a stream of samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.candidates import choose, is_named_as
from gridevo.files.arrays.opening import variables
from gridevo.files.arrays.variable import Variable
from gridevo.files.iq.opening import open_recording
from gridevo.files.iq.raw import format_hint
from gridevo.files.iq.recording import Recording
from gridevo.files.readings.choice import Hints
from gridevo.files.readings.signal import Signal
from gridevo.files.stored.arrays import read_stored_modulation, read_stored_settings
from gridevo.files.text.decoding import NotTextError
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, LostDataWarning, note, warn


@dataclass(frozen=True)
class Source:
    """A file, and all that a user says of how to read it."""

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

    @property
    def hints(self) -> Hints:
        return Hints.checked(self.layout, self.frame_axis)


@dataclass(frozen=True)
class ArrayFile:
    """The chosen array. If gridevo wrote the file, `stored` has `Frame`'s arguments."""

    signal: Signal
    stored: dict[str, Any] | None
    modulation: str | None
    beside: tuple[Variable, ...]


def open_source(source: Source, role: str = "received") -> Recording | ArrayFile:
    """A recording, or the one array that is meant. No other is read."""
    path = source.path
    if recording := open_recording(path, source.raw_format):
        return recording
    try:
        found = variables(path)
    except NotTextError:
        raise ValueError(
            f"{path} is neither text nor an array file that gridevo knows; {format_hint(path)}"
        ) from None
    stored = read_stored_settings(found)
    variable = choose(path, found, source.key or (None if stored is None else role), role)
    by_default = len(found) > 1 and not source.key and role == "received"
    if by_default and is_named_as("sent", variable) and not is_named_as(role, variable):
        warn(FileWarning, f"{variable.name} sounds like what was sent; give --key if it is")
    signal = Signal.of(variable, source.hints.frame_axis)
    modulation = None if stored is None else read_stored_modulation(found)
    beside = tuple(each for each in found if each.name != variable.name and not each.is_alias)
    return ArrayFile(signal, stored, modulation, beside)


def as_recording(signal: Signal) -> Recording:
    """A vector as time samples."""
    path, shape = signal.variable.path, signal.values.shape
    if len(shape) != 1:
        raise ValueError(f"{path} holds an array of shape {shape}; time samples are a vector")
    return replace(Recording.of_vector(path, signal.complex()), remarks=signal.remarks)


def warn_if_real(signal: Signal) -> None:
    """A received signal is complex."""
    if signal.is_real:
        warn(
            FileWarning,
            f"{signal.variable.path}: {signal.variable.name} has no imaginary part; if it was "
            "lost in saving, or I and Q take turns in it, the paths will be wrong",
        )


def load_recording(source: Source) -> Recording:
    """An I/Q recording, or a vector in an array file."""
    content = open_source(source)
    recording = content if isinstance(content, Recording) else as_recording(content.signal)
    if isinstance(content, ArrayFile):
        warn_if_real(content.signal)
    for remark in recording.remarks:
        note(remark)
    if recording.gaps:
        lost, first = sum(recording.gaps.values()), min(recording.gaps)
        warn(LostDataWarning, f"core:global_index shows {lost} samples lost, the first at {first}")
    return recording


def with_carrier(settings: dict[str, Any], recording: Recording, index: int = 0) -> dict[str, Any]:
    """`Frame`'s arguments, with the carrier that a recording states unless the user gave one."""
    stated = recording.frequency_at(index)
    if stated is None:
        return settings
    used = checks.positive("carrier_frequency", settings.get("carrier_frequency", stated))
    if used != stated:
        note(f"using the frame's carrier of {used:g} Hz, though the recording states {stated:g}")
    elif len(set(recording.frequencies.values())) > 1:
        warn(
            FileWarning, f"core:frequency changes within the recording; speeds are for {used:g} Hz"
        )
    return settings | {"carrier_frequency": used}


def rate_of(source: Source, recording: Recording, frame: Frame) -> float:
    """Samples a second: by the flag, by the recording, or else the frame's."""
    if source.sample_rate is not None:
        return checks.positive("--sample-rate", source.sample_rate)
    return recording.sample_rate or frame.sample_rate


def stream_of(
    source: Source, recording: Recording, frame: Frame, *, clean: bool
) -> Iterator[Complex]:
    """The recording at the frame's rate and, if `clean`, without its DC offset."""
    from gridevo.radio.resampling import at_frame_rate
    from gridevo.radio.stream import cleaned

    rate = rate_of(source, recording, frame)
    blocks = at_frame_rate(
        cleaned(recording.blocks()) if clean else recording.blocks(), rate, frame
    )
    if rate != frame.sample_rate:
        note(f"resampling from {rate:g} to the frame's {frame.sample_rate:g} samples/s")
    return blocks
