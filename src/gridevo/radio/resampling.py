"""From a radio's samples to a grid: another sample rate, the pulse's filter, timing and clock."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.radio.polyphase import Polyphase, low_pass
from gridevo.radio.stream import PreambleMatch

REACH = 128
"""Output samples that the filter spans on each side. OTFS fills its band, so it must be sharp."""

_BETA = 4
MOST_OVERSAMPLING = 1000

# Before a matched filter, a resampler may take 0.6 symbol rates to fall, and be short.
_TRANSITION, _SHORT_REACH, _SHORT_BETA = 0.6, 4.0, 6.0
_CARRIER_ROOM = 0.15  # in symbol rates, on both sides together


def at_frame_rate(blocks: Iterable[Complex], rate: float, frame: Frame) -> Iterator[Complex]:
    """A stream recorded at `rate`, at the frame's sample rate."""
    ratio = rate / frame.sample_rate
    if not 0.999 <= ratio <= MOST_OVERSAMPLING:
        raise ValueError(
            f"the recording has {rate:g} samples/s and the frame {frame.sample_rate:g}; it needs 1 "
            f"to {MOST_OVERSAMPLING} times the frame's. Check --sample-rate and subcarrier_spacing"
        )
    # A carrier offset pushes the outer subcarriers past the band's edge. Let them through.
    bandwidth = min(1.02 + 1.2 / frame.delay_bins, ratio)
    if abs(ratio - 1) < 1e-9:
        return iter(blocks)
    return Polyphase(low_pass(bandwidth), REACH, _BETA, ratio).stream(blocks, ratio)


def oversampling_for(frame: Frame) -> int:
    """The fewest samples a symbol that hold a filtered frame's band, off centre as it may be."""
    return math.ceil(1 + frame.rolloff + _CARRIER_ROOM + _TRANSITION - 1e-9)


def oversampled(blocks: Iterable[Complex], rate: float, frame: Frame) -> Iterator[Complex]:
    """A stream recorded at `rate`, at `oversampling_for(frame)` samples a symbol."""
    ratio, wanted = rate / frame.sample_rate, oversampling_for(frame)
    if abs(ratio - wanted) < 1e-9:
        return iter(blocks)
    resampler = Polyphase(low_pass(wanted), _SHORT_REACH, _SHORT_BETA, ratio)
    return resampler.stream(blocks, ratio / wanted)


def grid_at(
    frame: Frame, match: PreambleMatch, clock: float = 0.0, pulse: Polyphase | None = None
) -> Complex:
    """The grid behind any matched `pulse`, if the frame is longer by the fraction `clock`."""
    return frame.demodulate((pulse or interpolator()).read(match, frame.sample_count, 1 + clock))


@cache
def interpolator() -> Polyphase:
    """For samples at the frame's rate."""
    return Polyphase(low_pass(1), REACH, _BETA)
