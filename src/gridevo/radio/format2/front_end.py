"""From the radio's samples to the receiver's: a few to a symbol, with no DC offset."""

import math
from collections.abc import Iterable, Iterator

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.radio.polyphase import Polyphase, low_pass
from gridevo.radio.stream import cleaned

# The matched filter comes later, so this one may take 0.6 symbol rates to fall, and be short.
_TRANSITION, _REACH, _BETA = 0.6, 4.0, 6.0
_CARRIER_ROOM = 0.15  # in symbol rates, on both sides together


def oversampling_for(frame: Frame) -> int:
    """The fewest samples a symbol that hold the band, off centre as it may be."""
    return math.ceil(1 + frame.rolloff + _CARRIER_ROOM + _TRANSITION - 1e-9)


def conditioned(blocks: Iterable[Complex], rate: float, frame: Frame) -> Iterator[Complex]:
    """A stream of `rate` samples a second, at `oversampling_for(frame)` samples a symbol."""
    ratio, oversampling = rate / frame.sample_rate, oversampling_for(frame)
    clean = cleaned(blocks, ratio / oversampling)
    if abs(ratio - oversampling) < 1e-9:
        return clean
    resampler = Polyphase(low_pass(oversampling), _REACH, _BETA, ratio)
    return resampler.stream(clean, ratio / oversampling)
