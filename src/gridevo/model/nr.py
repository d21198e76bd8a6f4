"""The numerology of 5G NR, as settings of a `Frame`."""

import math
from typing import Any

from gridevo import checks

_SYMBOLS = 14
_OCCUPANCY = 0.85  # of the usual FFT, at most
_SPREADS = 10  # RMS delay spreads, within which all taps of 3GPP's TDL-A to TDL-C lie


def slot_settings(
    spacing: float, resource_blocks: int, delay_spread_s: float, slot: int, stated: dict[str, Any]
) -> dict[str, Any]:
    """The grid, the modem and the range of delays, under what the user has `stated`."""
    spacing = checks.positive("subcarrier_spacing", spacing)
    columns = 12 * checks.whole("resource_blocks", resource_blocks, 1, 275)
    usual = max(2 ** math.ceil(math.log2(columns / _OCCUPANCY)), 128)
    size = checks.whole("fft_size", stated.get("fft_size", usual))
    prefixes = _prefixes(spacing, size, checks.whole("slot", slot))
    longest = _SPREADS * checks.number("delay_spread_s", delay_spread_s, 0) * size * spacing
    room = min(prefixes) - checks.whole("window_advance", stated.get("window_advance", 0))
    return {
        "doppler_bins": _SYMBOLS,
        "delay_bins": columns,
        "max_delay": min(math.ceil(longest - 1e-9), max(room, 0)),
        "scheme": "ofdm",
        "waveform": "cp",
        "pulse": "ofdm",
        "subcarrier_spacing": spacing,
        "fft_size": size,
        "prefix_length": prefixes,
        **stated,
    }


def _prefixes(spacing: float, fft_size: int, slot: int) -> list[int]:
    """The normal prefixes of slot number `slot`, by section 5.3.1 of 3GPP TS 38.211."""
    ratio = spacing / 15e3
    if ratio not in (1, 2, 4, 8, 16, 32, 64):
        raise ValueError(
            f"NR's subcarrier_spacing is 15e3 Hz times a power of two, like 30e3; got {spacing:g}"
        )
    if fft_size % 128:
        raise ValueError(
            f"NR's prefixes need an fft_size that is a multiple of 128; got {fft_size}"
        )
    unit = fft_size // 128
    symbols = range(_SYMBOLS * slot, _SYMBOLS * (slot + 1))
    # The first symbol of each half of a millisecond is longer.
    return [unit * (9 + int(ratio) * (symbol % (7 * ratio) == 0)) for symbol in symbols]
