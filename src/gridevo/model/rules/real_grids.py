"""The rules for the grids of real OFDM systems: their FFT, subcarriers, prefixes and times."""

from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Mask, Real
from gridevo.model.rules.ranges import Implied
from gridevo.model.waveforms import WAVEFORMS


def checked_fft_size(scheme: str, columns: int, fft_size: Any) -> int:
    if fft_size is None or isinstance(fft_size, Implied):
        return Implied(columns)
    size = checks.whole("fft_size", fft_size, 1, limits.MAX_BINS)
    if size < columns:
        raise ValueError(
            f"fft_size={size} is smaller than the grid's {columns} subcarriers; raise it, or check "
            "delay_bins"
        )
    if size == columns:
        return Implied(columns)
    _need_ofdm("fft_size", scheme)
    return size


def checked_subcarriers(
    scheme: str, waveform: str, columns: int, fft_size: int, subcarriers: Any
) -> Real | None:
    """None stands for the default, which is centred and has no gaps."""
    if subcarriers is None:
        return None
    _need_ofdm("subcarriers", scheme)
    numbers = _rising("subcarriers", subcarriers, columns, "column")
    if numbers[0] < -fft_size / 2 or numbers[-1] >= fft_size / 2:
        raise ValueError(
            f"the subcarriers {numbers[0]:g} to {numbers[-1]:g} lie outside an FFT of {fft_size}, "
            f"which has {-(fft_size // 2)} to {(fft_size - 1) // 2}; count them from the carrier, "
            "or raise fft_size"
        )
    if WAVEFORMS[waveform].sampled and (numbers % 1).any():
        raise ValueError(
            f"under {waveform!r} the subcarriers are bins of an FFT, so they must be whole "
            "numbers; only a measured response, under 'ideal', may have fractions"
        )
    return None if np.array_equal(numbers, np.arange(columns) - columns // 2) else numbers


def checked_prefixes(scheme: str, waveform: str, rows: int, prefix: Any) -> int | tuple[int, ...]:
    """One length, or one for each symbol if they differ."""
    if not isinstance(prefix, list | tuple | np.ndarray):
        return checks.whole("prefix_length", prefix)
    given = np.ravel(np.asarray(prefix, object))
    lengths = tuple(checks.whole("prefix_length", each) for each in given)
    if len(lengths) not in (1, rows):
        raise ValueError(
            f"prefix_length must be one number, or one for each of the {rows} symbols; "
            f"got {len(lengths)}"
        )
    if len(set(lengths)) == 1:
        return lengths[0]
    if (scheme, waveform) != ("ofdm", "cp"):
        raise ValueError(
            "a prefix_length for each symbol needs the scheme 'ofdm' and the waveform 'cp', not "
            f"{scheme!r} and {waveform!r}; set those, or give one number"
        )
    return lengths


def checked_row_times(
    scheme: str, waveform: str, rows: int, duration: Any, times: Any
) -> tuple[float | None, Real | None]:
    """`slot_duration` and `symbol_times`."""
    if duration is None and times is None:
        return None, None
    if (scheme, waveform) != ("ofdm", "ideal"):
        name = "slot_duration" if times is None else "symbol_times"
        raise ValueError(
            f"{name} gives the timing of the rows of a measured response, so it needs the "
            f"scheme 'ofdm' and the waveform 'ideal', not {scheme!r} and {waveform!r}; set those, "
            "or leave it out"
        )
    if times is None:
        return checks.positive("slot_duration", duration), None
    if duration is not None:
        raise ValueError("symbol_times and slot_duration both time the rows; leave one of them out")
    if rows == 1:
        raise ValueError("symbol_times needs two rows or more to define a Doppler; leave it out")
    return None, _rising("symbol_times", times, rows, "row")


def checked_ignored(shape: tuple[int, int], ignored: Any) -> Mask | None:
    """None if no cell is ignored."""
    if ignored is None:
        return None
    mask = checks.mask("ignored", ignored, shape)
    if mask.all():
        raise ValueError("ignored covers every cell; it must be true only where cells tell nothing")
    mask.flags.writeable = False
    return mask if mask.any() else None


def _need_ofdm(name: str, scheme: str) -> None:
    if scheme != "ofdm":
        raise ValueError(
            f"{name} describes an OFDM grid, and the scheme is {scheme!r}; set scheme to 'ofdm', "
            "or leave it out"
        )


def _rising(name: str, value: Any, count: int, each: str) -> Real:
    array = checks.finite_array(name, value).squeeze()
    if array.ndim > 1 or array.size != count or array.imag.any():
        raise ValueError(
            f"{name} must be {count} real numbers, one for each {each}; got shape {array.shape}"
        )
    numbers = array.real.flatten()
    if (falls := np.flatnonzero(np.diff(numbers) <= 0)).size:
        before, after = numbers[falls[0] : falls[0] + 2]
        raise ValueError(
            f"{name} must rise from each {each} to the next, but {each} {falls[0] + 1} has "
            f"{after:g} after {before:g}; sort the {each}s, and drop any that repeat"
        )
    numbers.flags.writeable = False
    return numbers
