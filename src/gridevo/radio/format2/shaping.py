"""The root-raised-cosine filter at both ends of the link."""

from functools import lru_cache

import numpy as np

from gridevo.arrays import Real
from gridevo.radio.polyphase import Polyphase

LEAST_ROLLOFF = 0.02

_REACH = 8.0  # symbols on each side, times the rolloff
_BETA = 2.5
_MARGIN = 0.08  # of the rolloff: how far the window spreads the band's edge


@lru_cache(maxsize=8)
def pulse_filter(rolloff: float, oversampling: int = 1) -> Polyphase:
    """The filter for an input of `oversampling` samples a symbol.

    A filter that is merely cut off spills over its band's edge, some 30 dB down. This one gives
    up the last sliver of the band, which carries next to nothing, and so stays inside.
    """
    flat, edge = (1 - rolloff) / 2, (1 + rolloff) / 2 - _MARGIN * rolloff

    def impulse(times: Real) -> Real:
        # The inverse Fourier transform of the flat part, and of the cosine's two exponentials.
        width, middle, slope = edge - flat, (edge + flat) / 2, 1 / (4 * rolloff)
        skirts = (
            np.sinc(width * (times + turn)) * np.cos(np.pi * (2 * middle * times + width * turn))
            for turn in (slope, -slope)
        )
        return 2 * flat * np.sinc(2 * flat * times) + width * sum(skirts)

    return Polyphase(impulse, _REACH / rolloff, _BETA, oversampling)
