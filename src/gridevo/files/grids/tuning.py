"""The carrier, the sample rate and the tuning of a recording: by the flags, or as it states."""

from typing import Any

from gridevo import checks
from gridevo.files.grids.source import Source
from gridevo.files.iq.raw import rate_in_name
from gridevo.files.iq.recording import Recording
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn
from gridevo.radio.tuning import Tuning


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
