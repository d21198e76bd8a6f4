"""The rules that a frame's size, range, pilots, prefix, pulse and scheme must meet."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex, Mask
from gridevo.model.filters import SlotFilters
from gridevo.model.geometry import Bins
from gridevo.model.pilots import Pair, Room, checked_cell, laid_out, side_by_side
from gridevo.model.pulses.registry import PULSES, pulse_fields
from gridevo.model.schemes.afdm import usual_rates
from gridevo.model.schemes.registry import SCHEMES
from gridevo.model.waveforms import WAVEFORMS
from gridevo.model.waveforms.base import Waveform


class Implied(int):
    """A default that follows another field, even through `dataclasses.replace`."""


class ImpliedFraction(float):
    """The same for a value that is not whole."""


def checked_shape(doppler_bins: Any, delay_bins: Any) -> Pair:
    n, m = checks.whole("doppler_bins", doppler_bins, 1), checks.whole("delay_bins", delay_bins, 1)
    if max(n, m) > limits.MAX_BINS or n * m > limits.MAX_FRAME_CELLS:
        raise ValueError(
            f"a frame of {n} x {m} is past the limit of {limits.MAX_BINS} bins an axis and "
            f"{limits.MAX_FRAME_CELLS} cells; check doppler_bins and delay_bins"
        )
    return n, m


def checked_bins(
    name: str, value: Any, fractions: bool, least: int = 0, most: float = math.inf
) -> Bins:
    """An end of the range, as an int if it is whole."""
    if not fractions:
        return checks.whole(name, value, least, most)
    bins = checks.number(name, value, least)
    if bins > most:
        raise ValueError(f"{name}={bins:g} is past the limit of {most}; lower it")
    return int(bins) if bins.is_integer() else bins


def checked_dopplers(
    bins: int, min_doppler: Any, max_doppler: Any, fractions: bool
) -> tuple[Bins, Bins]:
    """The lowest Doppler and the highest, in a frame that tells so many `bins` apart."""
    high = checked_bins("max_doppler", max_doppler, fractions)
    if min_doppler is None or isinstance(min_doppler, Implied | ImpliedFraction):
        if 2 * high > bins:
            raise ValueError(
                f"the window and guard of max_doppler={high} do not fit in {bins} Doppler bins; "
                f"lower max_doppler to {bins // 2} or less"
            )
        return Implied(-high) if isinstance(high, int) else ImpliedFraction(-high), high
    low = checked_bins("min_doppler", min_doppler, fractions, -limits.MAX_BINS)
    if not high - bins <= low <= high:
        raise ValueError(
            f"min_doppler={low} must lie from {high - bins} to max_doppler={high}, so that the "
            f"range fits in {bins} Doppler bins; change one of them"
        )
    return low, high


def checked_delays(fft_size: int, min_delay: Any, max_delay: Any, fractions: bool) -> Pair:
    """The earliest delay and the latest."""
    high = checked_bins(
        "max_delay", max_delay, fractions, 0, fft_size - 1 if fractions else math.inf
    )
    low = checked_bins("min_delay", min_delay, fractions, -limits.MAX_BINS)
    if low > high or (low and high - low > fft_size):
        raise ValueError(
            f"min_delay={low} must lie from {high - fft_size} to max_delay={high}, so that the "
            f"range fits in {fft_size} delay bins; change one of them"
        )
    return low, high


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


def checked_pilots(scheme: str, room: Room, pilots: Any, masked: bool) -> tuple[Complex, Mask]:
    """The known grids [S, N, M], and the cells open to data, unless a `masked` frame names them."""
    own = SCHEMES[scheme].layout
    if own and pilots is None:
        pilots = {"layout": own.name}
    if isinstance(pilots, Mapping):
        for name, other in SCHEMES.items():
            if name != scheme and other.layout and other.layout.name == pilots.get("layout"):
                raise ValueError(
                    f"the pilot layout {other.layout.name!r} is for the scheme {name!r}, not "
                    f"{scheme!r}; set scheme, or choose another layout"
                )
        grid, free = laid_out(room, pilots, own)
    else:
        grid = checked_known(pilots, room.streams, room.shape)
        free = np.asarray(~grid.any(axis=0)) | (masked or own is None)
    grid.flags.writeable = False
    return grid, free


def checked_known(pilots: Any, streams: int, shape: Pair) -> Complex:
    """A copy of pilots that are given cell by cell, as [S, N, M]."""
    grids = checks.grids("pilots", pilots, shape)
    if grids.shape != (streams, *shape) and (grids.ndim, streams) != (2, 1):
        hint = f"; for a grid for each stream, set streams={len(grids)}" * (grids.ndim == 3)
        wanted = f"one grid of shape {shape}" if streams == 1 else f"of shape {(streams, *shape)}"
        raise ValueError(f"pilots must be {wanted}, as streams={streams}; got {grids.shape}{hint}")
    grids = grids.reshape(streams, *shape).copy()
    grids.flags.writeable = False
    return grids


def check_pilots_are_read(pilots: Complex, ignored: Mask | None) -> None:
    """Refuse a mask that hides all the pilots of one of the grids [S, N, M]."""
    for stream, grid in enumerate(pilots):
        if ignored is not None and grid.any() and not grid[~ignored].any():
            whose = f" of stream {stream}" * (len(pilots) > 1)
            raise ValueError(
                f"ignored covers every pilot{whose}, so no pilot is left; it must be true only "
                "where cells tell nothing"
            )


def checked_guarded_pilots(
    shape: Pair, dopplers: Pair, delays: Pair, streams: int, pilot: Any, guard: Any
) -> tuple[list[Pair], Pair]:
    """The cell of each stream's single pilot, and their guard."""
    early, max_delay = max(-delays[0], 0), delays[1]
    cells = min(dopplers[1] - dopplers[0] + 1, shape[0]) * (max_delay - delays[0] + 1)
    if cells > limits.MAX_WINDOW_CELLS and max_delay < shape[1]:
        raise ValueError(
            f"a window of {cells} cells is past the limit of {limits.MAX_WINDOW_CELLS}; "
            "lower max_doppler or max_delay"
        )
    reach = max(-dopplers[0], dopplers[1]), max_delay + early
    k, l = (2 * reach[0], reach[1]) if guard is None else checks.whole_pair("guard", guard)
    # A Doppler that all paths share moves the data as far as it moves the window.
    least = min(reach[0], dopplers[1] - dopplers[0]), reach[1]
    if k < least[0] or l < least[1]:
        name = "max_doppler" if least == reach else "max_doppler - min_doppler"
        raise ValueError(
            f"the guard {(k, l)} leaves data inside the window; "
            f"make it at least ({name}, max_delay{' - min_delay' * (early > 0)}) = {least}"
        )
    if (streams + 1) * (l + 1) - 1 > shape[1]:
        whose = "the pilot" if streams == 1 else f"{streams} streams' pilots"
        most = (shape[1] + 1) // (streams + 1) - 1
        remedy = f"it to {most}" if guard is not None else f"max_delay to {most - early}"
        raise ValueError(
            f"a guard of {l} delay bins on each side of {whose} does not fit in {shape[1]}; "
            f"lower {remedy} or less"
        )
    middle = shape[0] // 2, shape[1] // 2 - (streams * (l + 1) - l) // 2
    first = middle if pilot is None else checked_cell(shape, pilot, "pilot")
    places = side_by_side(first, (k, l), streams)
    if places[-1][1] + max_delay >= shape[1]:
        raise ValueError(
            f"the window and guard do not fit: pilot delay {places[-1][1]} plus max_delay "
            f"{max_delay} must stay below {shape[1]}; move the pilot or lower max_delay"
        )
    if first[1] < early:
        raise ValueError(
            f"the window does not fit: pilot delay {first[1]} plus min_delay {-early} must not be "
            "negative; move the pilot or raise min_delay"
        )
    return places, (k, l)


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


def check_pilot_under_prefix(waveform: Waveform, pilot: Pair, max_delay: int) -> None:
    copied, columns = waveform.copied_columns, waveform.carriers
    if pilot[1] >= columns - copied:
        raise ValueError(
            f"under 'cp', a pilot in the last {copied} delay bins has a copy in the "
            f"prefix; move it to a delay below {columns - copied}"
        )
    if pilot[1] + max_delay >= columns - waveform.advance:
        raise ValueError(
            f"with window_advance={waveform.advance}, the receiver stops reading before the "
            f"pilot's last echo; move the pilot to a delay below "
            f"{columns - waveform.advance - max_delay}"
        )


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


def checked_mask(free: Mask, data_mask: Any, ignored: Mask | None) -> Mask:
    """Those of the `free` cells that `data_mask` allows, and that are not `ignored`."""
    mask = free.copy() if ignored is None else free & ~ignored
    if data_mask is not None:
        mask &= checks.mask("data_mask", data_mask, free.shape)
    mask.flags.writeable = False
    return mask


def _either(names: Any) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} or {last}" if others else last
