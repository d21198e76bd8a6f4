"""The file that a user names: as an array, or as samples with their rate, carrier and tuning."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.files.arrays.candidates import choose, is_named_as
from gridevo.files.arrays.numbers import numbers_of
from gridevo.files.arrays.opening import variables
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.readings import LAYOUTS, TIME
from gridevo.files.iq.opening import open_recording, rate_in_name
from gridevo.files.iq.recording import Recording
from gridevo.files.iq.sigmf import COLLECTION, streams_of
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn
from gridevo.radio.tuning import Tuning

OFDM_LAYOUTS = dict(zip(("time-frequency", "frequency-time"), LAYOUTS, strict=True))
"""The two orders of a grid, as OFDM names them."""

OF_SAMPLES = ("start", "preamble", "sample_rate", "shift", "swap_iq")
"""The flags that make a vector a stream of time samples."""


@dataclass
class Source:
    """A file, and all that a user says of how to read it. `more` are the other antennas' files."""

    path: Path
    key: str | None = None
    format: str | None = None
    sample_rate: float | None = None
    layout: str | None = None
    frame_axis: str | None = None
    start: int | None = None
    preamble: Path | None = None
    preamble_key: str | None = None
    count: int | None = None
    shift: float | None = None
    swap_iq: bool | None = False
    antenna_axis: int | None = None
    more: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        if self.layout is not None:
            spelt = self.layout.lower().replace("_", "-")
            self.layout = checks.choice("layout", spelt, (*LAYOUTS, *OFDM_LAYOUTS, TIME))
        if self.frame_axis is not None:
            self.frame_axis = checks.choice("frame axis", self.frame_axis, ("first", "last"))
        if self.count is not None:
            checks.whole("--count", self.count, 1)
        if self.preamble is None:
            self.refuse(("preamble_key",), "no --preamble is given")

    @property
    def order(self) -> str | None:
        """The layout, in the words of OTFS."""
        return OFDM_LAYOUTS.get(self.layout or "", self.layout)

    @property
    def is_collection(self) -> bool:
        return self.path.suffix.lower() == COLLECTION

    def paths(self) -> tuple[Path, ...]:
        """One for each antenna, or one for all."""
        return (*(streams_of(self.path) if self.is_collection else [self.path]), *self.more)

    def given(self, names: tuple[str, ...]) -> list[str]:
        """The flags of these names that the user gave."""
        values = {name: getattr(self, name) for name in names}
        given = (name for name, x in values.items() if x is not None and x is not False)
        return ["--" + name.replace("_", "-") for name in given]

    def refuse(self, names: tuple[str, ...], cause: str) -> None:
        """A flag that cannot act is never passed over."""
        if flags := self.given(names):
            raise ValueError(f"{cause}; leave out {' and '.join(flags)}")


def open_source(
    source: Source, role: str = "received", channels: int | None = None
) -> Recording | Variable:
    """A recording, or the one array that is meant. No other is read."""
    path = source.path
    if recording := open_recording(path, source.format, channels):
        source.refuse(("key", "frame_axis", "antenna_axis"), f"{path} is a recording, not an array")
        return recording
    found = variables(path)
    source.refuse(("format",), f"{path} is an array file, not raw I/Q")
    is_ours = any(each.name == "gridevo_format" for each in found)
    variable = choose(path, found, source.key or (role if is_ours else None), role)
    by_default = variable.beside and not source.key and role == "received"
    if by_default and is_named_as("sent", variable) and not is_named_as(role, variable):
        warn(FileWarning, f"{variable.name} sounds like what was sent; give --key if it is")
    return variable


def as_recording(content: Recording | Variable) -> Recording:
    """A vector as time samples, with the rate and carrier that an analyser saved beside it."""
    if isinstance(content, Recording):
        return content
    vector = numbers_of(content)
    if len(vector.shape) != 1:
        raise ValueError(f"{vector.path} holds {vector}; time samples are a vector")
    samples = vector.read().astype(complex, copy=False)
    step, carrier = (analyser_setting(name, vector) for name in ("XDelta", "InputCenter"))
    return replace(
        Recording.of_vector(vector.path, samples),
        sample_rate=step and float(f"{1 / step:.7g}"),
        frequencies={0: carrier} if carrier else {},
        remarks=vector.remarks,
    )


def analyser_setting(name: str, variable: Variable) -> float | None:
    """The positive number of this name beside a variable, if there is one."""
    for each in variable.beside.values():
        if each.name.rpartition(".")[2] == name and each.size == 1 and each.is_numeric:
            value = float(each.read().item().real)
            return value if 0 < value < math.inf else None
    return None


def warn_if_real(variable: Variable) -> None:
    """A received signal is complex."""
    if variable.kind != "c" and np.any(variable.read()):
        warn(
            FileWarning,
            f"{variable.path}: {variable.name} has no imaginary part; if it was lost in saving, "
            "or I and Q take turns in it, the paths will be wrong",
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
