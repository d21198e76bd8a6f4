"""The receiver's pulse filter, read at any timing, carrier offset and clock."""

import math

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.jit import kernel
from gridevo.model.frame import Frame
from gridevo.radio.clock import WORST_CLOCK
from gridevo.radio.format2.front_end import oversampling_for
from gridevo.radio.format2.shaping import pulse_filter
from gridevo.radio.stream import PreambleMatch, Stream


class MatchedFilter:
    """Times are in symbols, and offsets in cycles a symbol."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self.oversampling = frame, oversampling_for(frame)
        self._pulse = pulse_filter(frame.rolloff, self.oversampling)
        room = frame.max_delay + math.ceil(frame.sample_count * WORST_CLOCK)
        self.reach = self._pulse.reach + self.oversampling * room
        """Samples that are kept on each side of a frame, for the filter and for a better timing."""

    def read(
        self, stream: Stream, start: float, count: int, offset: float = 0, step: float = 1
    ) -> Complex:
        """`count` outputs from `start` on, `step` symbols apart."""
        first, samples = self._around(stream, start, count * step)
        return self.filtered(samples, start - first, count, offset, step)

    def match(self, stream: Stream, start: float, offset: float) -> PreambleMatch:
        """The samples around the frame at `start`, unfiltered."""
        first, samples = self._around(stream, start, self._frame.sample_count)
        return PreambleMatch(samples.astype(np.complex64), first, start - first, offset)

    def grid(self, match: PreambleMatch, clock: float = 0) -> Complex:
        """The received grid, if the frame is longer by the fraction `clock`."""
        start, count = match.start, self._frame.sample_count
        return self._frame.demodulate(
            self.filtered(match.samples, start, count, match.offset, 1 + clock)
        )

    def filtered(
        self, samples: Complex, start: float, count: int, offset: float = 0, step: float = 1
    ) -> Complex:
        """As `read`, from samples in memory."""
        # The offset goes first: it has moved the band, and the filter needs it centred.
        centred = turned(np.asarray(samples, complex), -offset / self.oversampling)
        return self._pulse.at(centred, start * self.oversampling, step * self.oversampling, count)

    def _around(self, stream: Stream, start: float, length: float) -> tuple[int, Complex]:
        first = math.floor(start - self.reach / self.oversampling)
        count = math.ceil((start + length - first) * self.oversampling) + self.reach
        return first, stream.take(first * self.oversampling, count)


@kernel
def turned(samples: Complex, frequency: float) -> Complex:
    """samples[n] exp(j 2 pi frequency n)."""
    out, phasor = np.empty(len(samples), np.complex128), 1 + 0j
    step = complex(math.cos(2 * math.pi * frequency), math.sin(2 * math.pi * frequency))
    for i, sample in enumerate(samples):
        out[i] = sample * phasor
        phasor *= step
    return out
