"""The rules for a frame's pulse, prefix and chirp."""

import math
from types import SimpleNamespace as Draft
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.model.filters import SlotFilters
from gridevo.model.parts import waveform_of
from gridevo.model.pulses import PULSES, pulse_fields
from gridevo.model.waveforms.kinds import WAVEFORMS


def _pulse(frame: Draft) -> None:
    frame.pulse = checks.choice("pulse", frame.pulse, PULSES)
    if frame.waveform not in (suited := PULSES[frame.pulse].waveforms):
        others = [name for name, kind in PULSES.items() if frame.waveform in kind.waveforms]
        remedy = f"set pulse to {_either(others)}" if len(others) > 1 else "leave pulse out"
        raise ValueError(
            f"the waveform {frame.waveform!r} cannot take the pulse {frame.pulse!r}; set waveform "
            f"to {_either(suited)}, or {remedy}"
        )
    frame.rolloff = checks.number("rolloff", frame.rolloff)
    if not 0 <= frame.rolloff <= 1:
        raise ValueError(f"rolloff must lie from 0 to 1, such as 0.25 for 25%; got {frame.rolloff}")


def _taps(frame: Draft) -> None:
    if (taps := frame.taps) is None:
        return
    waveforms = [name for name, kind in WAVEFORMS.items() if kind.takes_taps]
    pulses = [name for name in PULSES if "taps" in pulse_fields(name)]
    if frame.waveform not in waveforms or frame.pulse not in pulses:
        raise ValueError(
            f"taps cut off the pulse {_either(pulses)} under the waveform {_either(waveforms)}, "
            f"not {frame.pulse!r} under {frame.waveform!r}; choose one of those, or leave taps out"
        )
    if not isinstance(taps, list | tuple | np.ndarray) or np.size(taps) != 2:
        raise ValueError(f"taps must be the first tap and the last, such as (-6, 10); got {taps!r}")
    most = limits.MAX_BINS
    frame.taps = tuple(checks.whole("a tap", each, -most, most) for each in np.ravel(taps).tolist())
    low, high = min(frame.min_delay, 0), frame.max_delay
    needed = min(frame.taps[0], math.floor(low)), max(frame.taps[1], math.ceil(high))
    if frame.taps != needed:
        raise ValueError(
            f"taps {frame.taps} do not cover the delays {low} to max_delay={high}; widen them to "
            f"at least {needed}, or narrow the range"
        )


def _prefixes(frame: Draft) -> None:
    """One length, or one for each symbol if they differ."""
    given = np.ravel(np.asarray(frame.prefix_length, object))
    lengths = tuple(checks.whole("prefix_length", each) for each in given)
    if len(lengths) not in (1, frame.doppler_bins):
        raise ValueError(
            f"prefix_length must be one number, or one for each of the {frame.doppler_bins} "
            f"symbols; got {len(lengths)}"
        )
    shortest, longest = min(lengths), max(lengths)
    if shortest < longest and (frame.scheme, frame.waveform) != ("ofdm", "cp"):
        raise ValueError(
            "a prefix_length for each symbol needs the scheme 'ofdm' and the waveform 'cp', not "
            f"{frame.scheme!r} and {frame.waveform!r}; set those, or give one number"
        )
    frame.prefix_length = lengths if shortest < longest else shortest
    spaced = WAVEFORMS[frame.waveform].spaced
    most = frame.fft_size if spaced else frame.doppler_bins * frame.fft_size
    if longest > most:
        raise ValueError(
            f"prefix_length={longest} is longer than what it guards; use at most {most}"
        )
    if spaced and shortest < frame.max_delay:
        raise ValueError(
            f"prefix_length={shortest} is shorter than max_delay={frame.max_delay}, so slots would "
            f"overlap under {frame.waveform!r}; raise prefix_length or lower max_delay"
        )


def _advance(frame: Draft) -> None:
    advance = frame.window_advance = checks.whole("window_advance", frame.window_advance)
    if advance and frame.waveform != "cp":
        raise ValueError(
            f"window_advance opens the window inside a slot's own prefix, and {frame.waveform!r} "
            "has none; leave it out, or set waveform to 'cp'"
        )
    if advance > (prefix := np.min(frame.prefix_length)):
        raise ValueError(
            f"window_advance={advance} reaches past the prefix of {prefix} samples, into the slot "
            "before; lower it, or raise prefix_length"
        )


def _chirp_rates(frame: Any) -> None:
    """AFDM's (c1, c2). The usual ones keep delays apart under the fastest Doppler."""
    if frame.scheme != "afdm":
        if frame.chirp_rates is not None:
            raise ValueError(
                f"the scheme {frame.scheme!r} has no chirp_rates; leave them out, or set scheme to "
                "'afdm'"
            )
        return
    n, m = frame.shape
    if frame.chirp_rates is None:
        share = m / (n * (m + frame.prefix_length * WAVEFORMS[frame.waveform].spaced))
        cycles = max(abs(frame.min_doppler), frame.max_doppler) * share  # in one block
        frame.chirp_rates = (2 * math.ceil(cycles - 1e-9) + 3) / (2 * m), 1 / (2 * math.pi * m)
    c1, c2 = checks.pair("chirp_rates", frame.chirp_rates, "c1 then c2")
    frame.chirp_rates = checks.number("chirp_rates' c1", c1), checks.number("chirp_rates' c2", c2)
    if waveform_of(frame).prefix_phases and PULSES[frame.pulse].bank is SlotFilters:
        raise ValueError(
            f"the pulse {frame.pulse!r} needs a cyclic prefix, and AFDM's is one only if M is even "
            "and 2 M c1 whole; change delay_bins or chirp_rates, or set pulse to 'sinc' or 'rrc'"
        )


RULES = _pulse, _taps, _prefixes, _advance, _chirp_rates


def _either(names: Any) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} or {last}" if others else last
