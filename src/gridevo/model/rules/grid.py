"""The rules for a frame's grid: its size, where its cells lie, and the range of its paths."""

import math
from types import SimpleNamespace as Draft
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.model.geometry import Bins
from gridevo.model.parts import centred
from gridevo.model.schemes import SCHEMES
from gridevo.model.waveforms.kinds import WAVEFORMS


class Implied(int):
    """A default that follows another field, even through `dataclasses.replace`."""


class ImpliedFraction(float):
    """The same for a value that is not whole."""


def _sizes(frame: Draft) -> None:
    frame.antennas = checks.whole("antennas", frame.antennas, 1, limits.MAX_ANTENNAS)
    if frame.antenna_spacing is not None:
        frame.antenna_spacing = checks.positive("antenna_spacing", frame.antenna_spacing)
    frame.streams = checks.whole("streams", frame.streams, 1, limits.MAX_STREAMS)
    frame.doppler_bins = checks.whole("doppler_bins", frame.doppler_bins, 1)
    frame.delay_bins = checks.whole("delay_bins", frame.delay_bins, 1)
    n, m = frame.shape = frame.doppler_bins, frame.delay_bins
    if max(n, m) > limits.MAX_BINS or n * m > limits.MAX_FRAME_CELLS:
        raise ValueError(
            f"a frame of {n} x {m} is past the limit of {limits.MAX_BINS} bins an axis and "
            f"{limits.MAX_FRAME_CELLS} cells; check doppler_bins and delay_bins"
        )
    for name in ("subcarrier_spacing", "carrier_frequency", "propagation_speed"):
        setattr(frame, name, checks.positive(name, getattr(frame, name)))


def _scheme(frame: Draft) -> None:
    frame.waveform = checks.choice("waveform", frame.waveform, WAVEFORMS)
    frame.scheme = checks.choice("scheme", frame.scheme, SCHEMES)
    frame.has_single_pilot = frame.scheme == "otfs" and frame.pilots is None
    if not (WAVEFORMS[frame.waveform].sampled or SCHEMES[frame.scheme].ideal_pulse):
        raise ValueError(
            f"the scheme {frame.scheme!r} needs a sampled waveform, and 'ideal' is not one; set "
            "waveform to 'cp' or 'rcp', with a prefix_length of at least max_delay"
        )


def _fft_size(frame: Draft) -> None:
    size = columns = frame.delay_bins
    if not isinstance(frame.fft_size, Implied | None):
        size = checks.whole("fft_size", frame.fft_size, 1, limits.MAX_BINS)
    if size < columns:
        raise ValueError(
            f"fft_size={size} is smaller than the grid's {columns} subcarriers; raise it, or check "
            "delay_bins"
        )
    if size > columns:
        _need_ofdm("fft_size", frame.scheme)
    frame.fft_size = size if size > columns else Implied(size)


def _subcarriers(frame: Draft) -> None:
    """None stands for the default, which is centred and has no gaps."""
    if frame.subcarriers is None:
        return
    _need_ofdm("subcarriers", frame.scheme)
    numbers = _rising("subcarriers", frame.subcarriers, frame.delay_bins, "column")
    size = frame.fft_size
    if numbers[0] < -size / 2 or numbers[-1] >= size / 2:
        raise ValueError(
            f"the subcarriers {numbers[0]:g} to {numbers[-1]:g} lie outside an FFT of {size}, "
            f"which has {-(size // 2)} to {(size - 1) // 2}; count them from the carrier, or raise "
            "fft_size"
        )
    if WAVEFORMS[frame.waveform].sampled and (numbers % 1).any():
        raise ValueError(
            f"under {frame.waveform!r} the subcarriers are bins of an FFT, so they must be whole "
            "numbers; only a measured response, under 'ideal', may have fractions"
        )
    frame.subcarriers = None if np.array_equal(numbers, centred(len(numbers))) else numbers


def _row_times(frame: Draft) -> None:
    if frame.slot_duration is None and frame.symbol_times is None:
        return
    name = "slot_duration" if frame.symbol_times is None else "symbol_times"
    if (frame.scheme, frame.waveform) != ("ofdm", "ideal"):
        raise ValueError(
            f"{name} gives the timing of the rows of a measured response, so it needs the scheme "
            f"'ofdm' and the waveform 'ideal', not {frame.scheme!r} and {frame.waveform!r}; set "
            "those, or leave it out"
        )
    if frame.symbol_times is None:
        frame.slot_duration = checks.positive(name, frame.slot_duration)
    elif frame.slot_duration is not None:
        raise ValueError("symbol_times and slot_duration both time the rows; leave one of them out")
    elif frame.doppler_bins == 1:
        raise ValueError("symbol_times needs two rows or more to define a Doppler; leave it out")
    else:
        frame.symbol_times = _rising(name, frame.symbol_times, frame.doppler_bins, "row")


def _dopplers(frame: Draft) -> None:
    bins = frame.doppler_bins
    if WAVEFORMS[frame.waveform].sampled and frame.scheme != "otfs":
        bins *= frame.fft_size  # samples tell more Dopplers apart than OTFS's grid or slots do
    high = frame.max_doppler = _end(frame, "max_doppler", 0)
    if isinstance(frame.min_doppler, Implied | ImpliedFraction | None):
        if 2 * high > bins:
            raise ValueError(
                f"the window and guard of max_doppler={high} do not fit in {bins} Doppler bins; "
                f"lower max_doppler to {bins // 2} or less"
            )
        frame.min_doppler = Implied(-high) if isinstance(high, int) else ImpliedFraction(-high)
    else:
        frame.min_doppler = _end(frame, "min_doppler", -limits.MAX_BINS)
        _check_span("Doppler", frame.min_doppler, high, bins)


def _delays(frame: Draft) -> None:
    most = math.inf if frame.has_single_pilot else frame.fft_size - 1
    frame.max_delay = _end(frame, "max_delay", 0, most)
    frame.min_delay = _end(frame, "min_delay", -limits.MAX_BINS)
    if frame.min_delay:
        _check_span("delay", frame.min_delay, frame.max_delay, frame.fft_size)


RULES = _sizes, _scheme, _fft_size, _subcarriers, _row_times, _dopplers, _delays


def _end(frame: Draft, name: str, least: int, most: float = math.inf) -> Bins:
    """An end of the range, as an int if it is whole, which the single pilot's window needs."""
    if frame.has_single_pilot:
        return checks.whole(name, getattr(frame, name), least, most)
    bins = checks.number(name, getattr(frame, name), least)
    if bins > most:
        raise ValueError(f"{name}={bins:g} is past the limit of {most}; lower it")
    return int(bins) if bins.is_integer() else bins


def _check_span(axis: str, low: Bins, high: Bins, bins: int) -> None:
    if not high - bins <= low <= high:
        raise ValueError(
            f"min_{axis.lower()}={low} must lie from {high - bins} to max_{axis.lower()}={high}, "
            f"so that the range fits in {bins} {axis} bins; change one of them"
        )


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
    return numbers
