"""The rules that a frame's size, window, pilot, guard and prefix must meet."""

from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Mask

Pair = tuple[int, int]


def checked_shape(doppler_bins: Any, delay_bins: Any) -> Pair:
    n, m = checks.whole("doppler_bins", doppler_bins, 1), checks.whole("delay_bins", delay_bins, 1)
    if max(n, m) > limits.MAX_BINS or n * m > limits.MAX_FRAME_CELLS:
        raise ValueError(
            f"a frame of {n} x {m} is past the limit of {limits.MAX_BINS} bins an axis and "
            f"{limits.MAX_FRAME_CELLS} cells; check doppler_bins and delay_bins"
        )
    return n, m


def checked_reach(shape: Pair, max_doppler: Any, max_delay: Any) -> Pair:
    k, l = checks.whole("max_doppler", max_doppler), checks.whole("max_delay", max_delay)
    if 2 * k > shape[0]:
        raise ValueError(
            f"the window and guard of max_doppler={k} do not fit in {shape[0]} Doppler bins; "
            f"lower max_doppler to {shape[0] // 2} or less"
        )
    cells = (2 * k + 1) * (l + 1)
    if cells > limits.MAX_WINDOW_CELLS and l < shape[1]:
        raise ValueError(
            f"a window of {cells} cells is past the limit of {limits.MAX_WINDOW_CELLS}; "
            "lower max_doppler or max_delay"
        )
    return k, l


def checked_guard(shape: Pair, reach: Pair, guard: Any) -> Pair:
    k, l = (2 * reach[0], reach[1]) if guard is None else _whole_pair("guard", guard)
    if k < reach[0] or l < reach[1]:
        raise ValueError(
            f"the guard {(k, l)} leaves data inside the window; "
            f"make it at least (max_doppler, max_delay) = {reach}"
        )
    if 2 * l + 1 > shape[1]:
        raise ValueError(
            f"a guard of {l} delay bins on each side of the pilot does not fit in {shape[1]}; "
            f"lower {'max_delay' if guard is None else 'it'} to {(shape[1] - 1) // 2} or less"
        )
    return k, l


def checked_pilot(shape: Pair, reach: Pair, pilot: Any) -> Pair:
    k, l = (shape[0] // 2, shape[1] // 2) if pilot is None else _whole_pair("pilot", pilot)
    if k >= shape[0] or l >= shape[1]:
        raise ValueError(
            f"the pilot {(k, l)} lies outside the {shape[0]} x {shape[1]} frame; "
            "give it as (Doppler, delay), counted from 0"
        )
    if l + reach[1] >= shape[1]:
        raise ValueError(
            f"the window and guard do not fit: pilot delay {l} plus max_delay {reach[1]} must stay "
            f"below {shape[1]}; move the pilot or lower max_delay"
        )
    return k, l


def checked_prefix(shape: Pair, reach: Pair, pilot: Pair, waveform: str, prefix: Any) -> int:
    length = checks.whole("prefix_length", prefix)
    most = shape[1] if waveform in ("cp", "zp") else shape[0] * shape[1]
    if length > most:
        raise ValueError(
            f"prefix_length={length} is longer than what it guards; use at most {most}"
        )
    if waveform in ("cp", "zp") and length < reach[1]:
        raise ValueError(
            f"prefix_length={length} is shorter than max_delay={reach[1]}, so slots would overlap "
            f"under {waveform!r}; raise prefix_length or lower max_delay"
        )
    if waveform == "cp" and pilot[1] >= shape[1] - length:
        raise ValueError(
            f"under 'cp', a pilot in the last {length} delay bins has a copy in the prefix; "
            f"move it to a delay below {shape[1] - length}"
        )
    return length


def checked_mask(shape: Pair, pilot: Pair, guard: Pair, data_mask: Any) -> Mask:
    mask = np.ones(shape, bool)
    if data_mask is not None:
        given = checks.finite_array("data_mask", data_mask)
        if given.shape not in (shape, shape[1:], (1, shape[1])):
            raise ValueError(
                f"data_mask must have shape {shape}, or be one row of {shape[1]}; got {given.shape}"
            )
        if not np.isin(given, (0, 1)).all():
            raise ValueError("data_mask must hold only true and false, or 1 and 0")
        mask &= given != 0
    mask[np.ix_(*(_around(*axis) for axis in zip(shape, pilot, guard, strict=True)))] = False
    mask.flags.writeable = False
    return mask


def _around(size: int, centre: int, reach: int) -> Mask:
    distance = (np.arange(size) - centre) % size
    return np.minimum(distance, size - distance) <= reach


def _whole_pair(name: str, value: Any) -> Pair:
    doppler, delay = checks.pair(name, value)
    return checks.whole(f"{name} Doppler", doppler), checks.whole(f"{name} delay", delay)
