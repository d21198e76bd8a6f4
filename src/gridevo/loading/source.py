"""The file that a user names, as an array or as a stream of samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.candidates import choose, is_named_as
from gridevo.files.arrays.opening import variables
from gridevo.files.arrays.variable import Variable
from gridevo.files.iq.opening import open_recording
from gridevo.files.iq.raw import format_hint, rate_in_name
from gridevo.files.iq.recording import Recording
from gridevo.files.readings.choice import Hints
from gridevo.files.readings.signal import Signal
from gridevo.files.stored.arrays import read_stored_modulation, read_stored_settings
from gridevo.files.text.decoding import NotTextError
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn
from gridevo.radio.tuning import Tuning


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
    shift: float | None = None
    swap_iq: bool = False
    antenna_axis: int | None = None
    more: tuple[Path, ...] = ()  # the other antennas' files

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.path, *self.more

    @property
    def hints(self) -> Hints:
        return Hints.checked(self.layout, self.frame_axis)


@dataclass(frozen=True)
class ArrayFile:
    """The chosen array. If gridevo wrote the file, `stored` has `Frame`'s arguments."""

    variable: Variable
    frame_axis: str | None
    stored: dict[str, Any] | None
    modulation: str | None
    beside: tuple[Variable, ...]

    @cached_property
    def signal(self) -> Signal:
        return Signal.of(self.variable, self.frame_axis)

    def recording(self) -> Recording:
        return as_recording(self.signal, self.beside)


def open_source(
    source: Source, role: str = "received", channels: int | None = None
) -> Recording | ArrayFile:
    """A recording, or the one array that is meant. No other is read."""
    path = source.path
    if recording := open_recording(path, source.raw_format, channels):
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
    modulation = None if stored is None else read_stored_modulation(found)
    beside = tuple(each for each in found if each.name != variable.name and not each.is_alias)
    return ArrayFile(variable, source.hints.frame_axis, stored, modulation, beside)


def as_recording(signal: Signal, beside: tuple[Variable, ...]) -> Recording:
    """A vector as time samples, with the rate and carrier that a signal analyser saved `beside`."""
    path, shape = signal.variable.path, signal.values.shape
    if len(shape) != 1:
        raise ValueError(f"{path} holds an array of shape {shape}; time samples are a vector")
    step, carrier = (analyser_setting(name, beside) for name in ("XDelta", "InputCenter"))
    return replace(
        Recording.of_vector(path, signal.complex()),
        sample_rate=step and float(f"{1 / step:.7g}"),
        frequencies={0: carrier} if carrier else {},
        remarks=signal.remarks,
    )


def analyser_setting(name: str, found: tuple[Variable, ...]) -> float | None:
    """The positive number of this name, if there is one."""
    for each in found:
        if each.name.rpartition(".")[2] == name and each.size == 1 and each.is_numeric:
            value = float(each.read().item().real)
            return value if 0 < value < math.inf else None
    return None


def warn_if_real(signal: Signal) -> None:
    """A received signal is complex."""
    if signal.is_real:
        warn(
            FileWarning,
            f"{signal.variable.path}: {signal.variable.name} has no imaginary part; if it was "
            "lost in saving, or I and Q take turns in it, the paths will be wrong",
        )


def with_carrier(
    source: Source, settings: dict[str, Any], recording: Recording, index: int = 0
) -> dict[str, Any]:
    """`Frame`'s arguments, with the carrier that a recording states unless the user gave one."""
    stated = recording.frequency_at(index)
    if recording.is_real and "carrier_frequency" not in settings:
        raise ValueError(
            f"{source.path} holds one channel of real samples, not complex I/Q; give the "
            "--carrier-frequency from which to mix them down"
        )
    if stated is None:
        return settings
    carrier = stated + checks.number("--shift", source.shift or 0)
    used = checks.positive("carrier_frequency", settings.get("carrier_frequency", carrier))
    if len(set(recording.frequencies.values())) > 1 and used == carrier:
        warn(
            FileWarning, f"core:frequency changes within the recording; speeds are for {used:g} Hz"
        )
    return settings | {"carrier_frequency": used}


def rate_of(source: Source, recording: Recording | None, usual: float) -> float:
    """Samples a second: by the flag, by the recording, or else the `usual`."""
    if source.sample_rate is not None:
        return checks.positive("--sample-rate", source.sample_rate)
    if recording and recording.sample_rate:
        return recording.sample_rate
    if (named := rate_in_name(source.path)) and named != usual:
        warn(
            FileWarning,
            f"{source.path} is read at {usual:.10g} samples/s, but its name suggests "
            f"{named:.10g}; if that is its rate, give --sample-rate {named:.10g}",
        )
    return usual


def tuning_of(
    source: Source, recording: Recording | None, frame: Frame, rate: float, index: int = 0
) -> Tuning:
    """By the flags, or else by the frame's carrier, if its band lies within the recording's."""
    carrier, room = frame.carrier_frequency, (rate - frame.sample_rate) / 2
    stated = recording.frequency_at(index) if recording else None
    shift = 0.0
    if source.shift is not None:
        if abs(shift := checks.number("--shift", source.shift)) > rate / 2:
            raise ValueError(
                f"--shift {shift:g} lies outside a recording of {rate:.10g} samples/s; it is the "
                "carrier less the frequency that the radio was tuned to"
            )
    elif recording and recording.is_real:
        if not frame.sample_rate / 2 <= (shift := carrier) <= room:
            raise ValueError(
                f"real samples at {rate:g} a second cannot hold {frame.sample_rate:g} Hz around "
                f"{carrier:g} Hz; check --carrier-frequency and --subcarrier-spacing"
            )
    elif stated and abs(carrier - stated) > max(room, 0):
        note(f"using the frame's carrier of {carrier:g} Hz, though the recording states {stated:g}")
    elif stated and (shift := carrier - stated):
        note(
            f"the recording is tuned to {stated:.10g} Hz; taking the signal {shift:+g} Hz from that"
        )
    return Tuning(shift, bool(source.swap_iq))


def stream_of(
    recording: Recording, frame: Frame, rate: float, tuning: Tuning, *, clean: bool
) -> Iterator[Complex]:
    """The recording, tuned, at the frame's rate and, if `clean`, without its DC offset."""
    from gridevo.radio.resampling import at_frame_rate
    from gridevo.radio.stream import cleaned

    blocks = cleaned(recording.blocks()) if clean else recording.blocks()
    return at_frame_rate(tuning.applied(blocks, rate), rate, frame)
