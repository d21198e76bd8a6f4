"""The rules for a frame's scheme, prefix and pulse."""

import math
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.model.filters import SlotFilters
from gridevo.model.geometry import Bins
from gridevo.model.pilots import Pair
from gridevo.model.pulses.registry import PULSES, pulse_fields
from gridevo.model.schemes.afdm import usual_rates
from gridevo.model.schemes.registry import SCHEMES
from gridevo.model.waveforms import WAVEFORMS
from gridevo.model.waveforms.base import Waveform


def checked_scheme(scheme: Any, waveform: str) -> str:
    name = checks.choice("scheme", scheme, SCHEMES)
    if not (WAVEFORMS[waveform].sampled or SCHEMES[name].ideal_pulse):
        raise ValueError(
            f"the scheme {name!r} needs a sampled waveform, and 'ideal' is not one; set waveform "
            "to 'cp' or 'rcp', with a prefix_length of at least max_delay"
        )
    return name


def checked_rates(
    scheme: str, carriers: int, cycles: float, rates: Any
) -> tuple[float, float] | None:
    """AFDM's (c1, c2), for Dopplers of up to so many `cycles` a slot."""
    if rates is None:
        return usual_rates(carriers, cycles) if scheme == "afdm" else None
    if scheme != "afdm":
        raise ValueError(
            f"the scheme {scheme!r} has no chirp_rates; leave them out, or set scheme to 'afdm'"
        )
    c1, c2 = checks.pair("chirp_rates", rates, "c1 then c2")
    return checks.number("chirp_rates' c1", c1), checks.number("chirp_rates' c2", c2)


def check_prefix(shape: Pair, max_delay: Bins, waveform: str, prefixes: list[int]) -> None:
    """For slots of `shape`."""
    spaced = WAVEFORMS[waveform].spaced
    most = shape[1] if spaced else shape[0] * shape[1]
    if max(prefixes) > most:
        raise ValueError(
            f"prefix_length={max(prefixes)} is longer than what it guards; use at most {most}"
        )
    if spaced and min(prefixes) < max_delay:
        raise ValueError(
            f"prefix_length={min(prefixes)} is shorter than max_delay={max_delay}, so slots would "
            f"overlap under {waveform!r}; raise prefix_length or lower max_delay"
        )


def checked_advance(waveform: str, prefix: int, window_advance: Any) -> int:
    advance = checks.whole("window_advance", window_advance)
    if advance and waveform != "cp":
        raise ValueError(
            f"window_advance opens the window inside a slot's own prefix, and {waveform!r} has "
            "none; leave it out, or set waveform to 'cp'"
        )
    if advance > prefix:
        raise ValueError(
            f"window_advance={advance} reaches past the prefix of {prefix} samples, into the slot "
            "before; lower it, or raise prefix_length"
        )
    return advance


def check_pulse_under_prefix(waveform: Waveform, pulse: str) -> None:
    if waveform.prefix_turns and waveform.pulse.bank is SlotFilters:
        raise ValueError(
            f"the pulse {pulse!r} needs a cyclic prefix, and AFDM's is one only if M is even and "
            "2 M c1 whole; change delay_bins or chirp_rates, or set pulse to 'sinc' or 'rrc'"
        )


def checked_pulse(waveform: str, pulse: Any) -> str:
    name = checks.choice("pulse", pulse, PULSES)
    if waveform not in PULSES[name].waveforms:
        others = [other for other, kind in PULSES.items() if waveform in kind.waveforms]
        remedy = f"set pulse to {_either(others)}" if len(others) > 1 else "leave pulse out"
        raise ValueError(
            f"the waveform {waveform!r} cannot take the pulse {name!r}; set waveform to "
            f"{_either(PULSES[name].waveforms)}, or {remedy}"
        )
    return name


def checked_rolloff(rolloff: Any) -> float:
    value = checks.number("rolloff", rolloff)
    if not 0 <= value <= 1:
        raise ValueError(f"rolloff must lie from 0 to 1, such as 0.25 for 25%; got {value:g}")
    return value


def checked_taps(waveform: str, pulse: str, delays: Pair, taps: Any) -> Pair | None:
    if taps is None:
        return None
    if not WAVEFORMS[waveform].takes_taps or "taps" not in pulse_fields(pulse):
        waveforms = [name for name, kind in WAVEFORMS.items() if kind.takes_taps]
        pulses = [name for name in PULSES if "taps" in pulse_fields(name)]
        raise ValueError(
            f"taps cut off the pulse {_either(pulses)} under the waveform {_either(waveforms)}, "
            f"not {pulse!r} under {waveform!r}; choose one of those, or leave taps out"
        )
    if not isinstance(taps, list | tuple | np.ndarray) or np.size(taps) != 2:
        raise ValueError(f"taps must be the first tap and the last, such as (-6, 10); got {taps!r}")
    most = limits.MAX_BINS
    first, last = (checks.whole("a tap", each, -most, most) for each in np.ravel(taps).tolist())
    low, high = min(delays[0], 0), delays[1]
    if first > low or last < high:
        needed = min(first, math.floor(low)), max(last, math.ceil(high))
        raise ValueError(
            f"taps {(first, last)} do not cover the delays {low} to max_delay={high}; widen them "
            f"to at least {needed}, or narrow the range"
        )
    return first, last


def _either(names: Any) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} or {last}" if others else last
