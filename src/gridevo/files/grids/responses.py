"""A measured response H[time, frequency], which is what an OFDM frame of ones would receive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.files.arrays.candidates import is_named_as
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.readings import LAYOUTS, SIZES, oriented
from gridevo.files.grids.source import Source, warn_if_real
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn
from gridevo.printing import runs

_MANY_BINS = 2048  # a fit over more takes many seconds
_ECHO = 100.0  # times the map's median power, which noise and a tapered map's side lobes stay under
_MOST_SHOWN = 1e-5  # of the strongest echo's power: fainter ones do not widen the range
_LOOKED_AT = 64  # frames and antennas
_EARLY = 4  # bins before zero, where a receiver that times itself may put the first paths
_EVEN = 0.01  # of a step: times that stray by less are evenly spaced


def is_response(settings: Mapping[str, Any]) -> bool:
    """Whether an array in time and frequency is one: it has no pilots, or ones in most columns."""
    if str(settings.get("waveform", "ideal")).lower() != "ideal":
        return False
    if not isinstance(pilots := settings.get("pilots"), np.ndarray):
        return pilots is None
    is_mask = pilots.ndim <= 2 and np.isin(pilots, (0, 1)).all() and pilots.mean() > 0.5
    return bool(is_mask and any((x == x[0]).all() for x in (pilots, pilots.T)))


def from_response(source: Source, antennas: list[Variable], given: Mapping[str, Any]) -> Loaded:
    """Frames of `doppler_bins` times each, or of all the times.

    Unless a range is `given`, it is all that the two steps tell apart; or for a large response, as
    much of that as holds echoes.
    """
    source.refuse(("start", "preamble", "shift", "sample_rate"), "a response has no time samples")
    variable, name = antennas[0], f"{source.path}: {antennas[0].name}"
    note(*variable.remarks)
    warn_if_real(variable)
    values = _stacked(source, antennas, given)
    times, m = values.shape[-2:]
    n, columns = (
        checks.whole(s, given.get(s, x), 1) for s, x in zip(SIZES, (times, m), strict=True)
    )
    if n > times or columns != m:
        raise ValueError(
            f"{name} has {times} times and {m} frequencies, which make no frame of {n} x "
            f"{columns}; check --layout, or leave out --doppler-bins and --delay-bins"
        )
    if times % n and not source.count:
        note(f"the last {times % n} of the {times} times fill no frame, and are left out")
    blocks = values[..., : times - times % n, :].reshape(*values.shape[:2], -1, n, m)
    grids = blocks.swapaxes(1, 2).reshape(-1, values.shape[1], n, m)[: source.count]
    ignored = _unmeasured(grids, given, source.order == LAYOUTS[1])
    grids = grids if ignored is None else np.where(ignored, 0, grids)
    checks.scale(name, checks.finite_array(name, grids))

    settings = {**given, **_row_times(variable, given, times, n, len(grids))}
    settings |= {"doppler_bins": n, "delay_bins": m, "antennas": grids.shape[1]}
    settings |= {"pilots": np.ones((n, m)), "ignored": ignored}
    frame = Frame(**(_whole_range(grids, settings) | settings))
    has_step = frame.slot_duration or frame.symbol_times is not None
    if not (has_step and "subcarrier_spacing" in settings):
        warn(
            FileWarning,
            f"the steps are taken as {frame.duration / n:g} s and {frame.subcarrier_spacing:g} "
            "Hz, so only the bins may be right; give --slot-duration and --subcarrier-spacing",
        )
    grids = grids.reshape(-1, *frame.received_shape)
    return Loaded(frame, grids, source.paths(), source.order, source.frame_axis)


def _stacked(source: Source, antennas: list[Variable], given: Mapping[str, Any]) -> Complex:
    """[frames, antennas, time, frequency], of which a file may lack the first two axes."""
    variable, values = antennas[0], np.stack([each.read() for each in antennas], dtype=complex)
    if values.ndim == 2 and len(saved := variable.saved_shape) > 1:  # one time, or one frequency
        values = values[..., None] if saved[-1] == 1 else values[:, None]
    is_alone = len(antennas) == 1 and "antennas" not in given
    if not 3 <= values.ndim <= (5 if is_alone else 4):
        raise ValueError(
            f"{variable.path}: {variable.name} has shape {variable.shape}; a response is "
            "[time, frequency], after any axes for frames and for --antennas"
        )
    if source.frame_axis == "last" and values.ndim > 3:
        values = np.moveaxis(values, -1, 1)
    values = values.conj() if source.swap_iq else values
    values = values.swapaxes(-1, -2) if source.order == LAYOUTS[1] else values
    if values.ndim == 5:
        return values[0]
    if values.ndim == 3 or (is_alone and given.get("antenna_spacing")):
        return values.reshape(1, -1, *values.shape[-2:])
    if is_alone and not source.frame_axis:
        count = values.shape[1]
        note(f"layout: read as {count} frames; for antennas, give --antennas {count}")
    return values.swapaxes(0, 1)


def _unmeasured(grids: Complex, given: Mapping[str, Any], transposed: bool) -> Any:
    """The mask of cells that the user leaves out, or that hold nothing. None if there are none."""
    shape = grids.shape[-2:]
    blank = (np.isnan(grids) | (grids == 0)).all(axis=(0, 1))
    ignored = np.isnan(grids).all(axis=(0, 1))
    for words, axis in (("column(s)", 0), ("row(s)", 1)):
        if (lines := blank.all(axis, keepdims=True)).any() and not blank.all():
            note(f"{words} {runs(np.flatnonzero(lines))} are zero or NaN throughout, and left out")
            ignored |= lines
    for name in ("ignored", "pilots"):
        if given.get(name) is not None:
            mask = checks.mask(name, oriented(np.asarray(given[name]), shape, transposed), shape)
            ignored |= mask if name == "ignored" else ~mask
    return ignored if ignored.any() and not blank.all() else None


def _row_times(
    variable: Variable, given: Mapping[str, Any], times: int, n: int, count: int
) -> dict[str, Any]:
    """The settings that say when the `n` rows of each of `count` frames were measured."""
    seconds = given["symbol_times"] if "symbol_times" in given else _stamps(variable, given, times)
    if seconds is None or np.shape(seconds) != (times,) or n == 1:
        return {}
    frames = np.reshape(seconds[: times - times % n], (-1, n))[:count]
    frames, step = frames - frames[:, :1], float(np.diff(frames).mean())
    if np.abs(frames - step * np.arange(n)).max() <= _EVEN * step:
        return {"symbol_times": None, "slot_duration": step}
    if np.abs(frames - frames[0]).max() > _EVEN * abs(step):
        raise ValueError(
            f"the times of {variable.path} are uneven, and differ from frame to frame; take one "
            "frame with --count 1, or give --symbol-times none to read them as even"
        )
    return {"symbol_times": frames[0], "slot_duration": None}


def _stamps(variable: Variable, given: Mapping[str, Any], times: int) -> Real | None:
    """The rows' times in seconds, from a column of the array or a variable beside it."""
    named = [
        each
        for each in variable.beside.values()
        if is_named_as("symbol_times", each) and each.kind in "iuf" and each.size == times > 1
    ]
    if len(named) > 1:
        names = " or ".join(f"--symbol-times {variable.path}:{each.name}" for each in named)
        raise ValueError(f"several variables may be the rows' times; give {names}")
    stamps = named[0].read().ravel() if named else variable.stamps
    if stamps is None or len(stamps) != times or times < 2:
        return None
    name, stamps = named[0].name if named else "the first column", stamps.astype(float)
    step, is_whole = float(np.median(np.diff(stamps))), not (stamps % 1).any()
    if "slot_duration" not in given:
        unit = 1.0
        if is_whole or step > 0.5:  # a count, or ticks of some clock
            return None
    else:
        # The stated step tells the stamps' unit: seconds, milliseconds and so on, or a count.
        stated = checks.positive("slot_duration", given["slot_duration"])
        unit = min((1.0, 1e-3, 1e-6, 1e-9), key=lambda each: abs(each * step / stated - 1))
        unit = stated if is_whole and step == 1 else unit
        if abs(unit * step / stated - 1) > 0.3:
            raise ValueError(
                f"{variable.path}: {name} steps by {step:g}, which is not --slot-duration "
                f"{stated:g} in any unit; mend that, or give --symbol-times none"
            )
    note(f"the rows' times are taken from {name}, in units of {unit:g} s")
    return (stamps - stamps[0]) * unit


def _whole_range(grids: Complex, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of the range, and of an FFT that holds any stated subcarriers."""
    n, m = grids.shape[-2:]
    size, period = settings.get("fft_size", m), settings.get("fft_size", m)
    if (numbers := settings.get("subcarriers")) is not None and np.size(numbers) == m > 1:
        if "fft_size" not in settings and not -m / 2 <= np.min(numbers) <= np.max(numbers) < m / 2:
            size = 2 ** int(2 * np.abs(numbers).max()).bit_length()
        period = int(size / max(step := np.median(np.diff(numbers)), 1))
        if np.min(np.diff(numbers)) < step:  # a path then has near copies, of which to keep clear
            period = 2 * period // 3
    early = min(checks.whole("fft_size", period) // 8, _EARLY)
    found = {"max_doppler": (n - 1) / 2, "min_delay": -early, "max_delay": period - 1 - early}
    if "max_delay" in settings:
        found["min_delay"] = 0
    if n * m > _MANY_BINS and numbers is None and size == m:
        found |= _occupied(grids.reshape(-1, n, m), early, settings)
    return found | {"fft_size": size}


def _occupied(responses: Complex, early: int, settings: Mapping[str, Any]) -> dict[str, float]:
    """The range in which a tapered FFT shows echoes, on each axis that `settings` leave open."""
    some = responses[:: -(-len(responses) // _LOOKED_AT)]
    (n, m), some = some.shape[1:], some / (np.abs(some).max() or 1)
    taper = np.outer(np.blackman(n + 2)[1:-1], np.blackman(m + 2)[1:-1])
    powers = np.sum(np.abs(np.fft.ifft(np.fft.fft(some * taper, axis=1))) ** 2, axis=0)
    rows, columns = np.nonzero(powers > max(_ECHO * np.median(powers), _MOST_SHOWN * powers.max()))
    if not len(rows):
        return {}
    found = {
        "max_doppler": min(float(np.minimum(rows, n - rows).max() + 1), (n - 1) / 2),
        "max_delay": float(np.clip(((columns + early) % m).max() + 1, early, m - 1) - early),
    }
    given = {*settings, *["max_doppler"] * ("min_doppler" in settings)}
    if found := {name: most for name, most in found.items() if name not in given}:
        flags = " and ".join(f"--{name.replace('_', '-')} {most:g}" for name, most in found.items())
        note(f"an FFT shows echoes only within {flags}; give others to look further")
    return found
