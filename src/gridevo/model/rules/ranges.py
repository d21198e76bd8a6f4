"""The rules for a frame's size, and for its range of Doppler and delay."""

import math
from typing import Any

from gridevo import checks, limits
from gridevo.model.geometry import Bins
from gridevo.model.pilots import Pair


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
