"""Band-limited interpolation: for another sample rate, a fractional delay, or a clock error."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.radio.polyphase import Polyphase, low_pass
from gridevo.radio.stream import PreambleMatch

REACH = 128
"""Output samples that the filter spans on each side. OTFS fills its band, so it must be sharp."""

_BETA = 4
MOST_OVERSAMPLING = 1000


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


def grid_at(frame: Frame, match: PreambleMatch, clock: float = 0.0) -> Complex:
    """The grid in samples at the frame's rate, if the frame is longer by the fraction `clock`."""
    samples, count = match.samples, frame.sample_count
    # The offset goes first: it has moved the band, and interpolation needs it centred.
    turned = samples * np.exp(-2j * np.pi * match.offset * (np.arange(samples.size) - match.start))
    if clock or match.start % 1:
        return frame.demodulate(_interpolator().at(turned, match.start, 1 + clock, count))
    cut = turned[int(match.start) :][:count]
    return frame.demodulate(np.pad(cut, (0, count - cut.size)))


@cache
def _interpolator() -> Polyphase:
    return Polyphase(low_pass(1), REACH, _BETA)
