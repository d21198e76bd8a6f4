"""A filter whose output can be read at any time: for a pulse, another rate, or a clock error."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.radio.stream import PreambleMatch, SampleBuffer

_PHASES = 2048  # to a unit of the filter's time, which keeps the timing error 70 dB down
_LANES = 16  # values that one pass of a vectorised sum takes


class Polyphase:
    """The filter `impulse`(t), cut off by a Kaiser window at |t| = `reach`.

    The input has `oversampling` samples to a unit of t. An `impulse` of unit area has unit gain.
    """

    def __init__(
        self, impulse: Callable[[Real], Real], reach: float, beta: float, oversampling: float = 1
    ) -> None:
        self.reach = math.ceil(reach * oversampling / (_LANES // 2)) * (_LANES // 2)
        """Input samples on each side of an output."""
        self.oversampling = oversampling
        fractions = np.linspace(0, 1, math.ceil(_PHASES / oversampling) + 1)[:, None]
        times = (np.arange(1 - self.reach, self.reach + 1) - fractions) / oversampling
        knots = np.linspace(-1, 1, 4097)
        window = np.interp(times / reach, knots, np.kaiser(knots.size, beta), 0, 0)
        self._table = impulse(times) * window / oversampling

    def at(self, samples: Complex, start: float, step: float, count: int) -> Complex:
        """The output at the input's times start + i step. Beyond its ends the input is zero."""
        return filtered(np.asarray(samples, complex), self._table, float(start), float(step), count)

    def read(self, match: PreambleMatch, count: int, step: float = 1.0) -> Complex:
        """`count` outputs from a match's start on, `step` units of t apart, without its offset."""
        start = match.start * self.oversampling
        # The offset goes first: it has moved the band, and the filter needs it centred.
        centred = frequency_shifted(
            match.samples.astype(complex), -match.offset / self.oversampling, start
        )
        return self.at(centred, start, step * self.oversampling, count)

    def cut(
        self, stream: SampleBuffer, start: float, length: float, offset: float
    ) -> PreambleMatch:
        """The samples that `read` needs for that stretch of t."""
        rate, first = int(self.oversampling), math.floor(start - self.reach / self.oversampling)
        samples = stream.take(first * rate, math.ceil((start + length - first) * rate) + self.reach)
        return PreambleMatch(samples, first, start - first, offset)

    def stream(self, blocks: Iterable[Complex], step: float) -> Iterator[Complex]:
        """The output at times 0, step, 2 step and so on, as soon as the input allows."""
        held, dropped, made = np.empty(0, complex), 0, 0
        for block in chain(blocks, [np.zeros(self.reach, complex)]):
            held = np.concatenate([held, block])
            count = math.ceil((dropped + held.size - self.reach) / step) - made
            if count > 0:
                yield self.at(held, made * step - dropped, step, count)
                made += count
                spent = max(int(made * step) - self.reach - dropped, 0)
                held, dropped = held[spent:], dropped + spent


def low_pass(bandwidth: float) -> Callable[[Real], Real]:
    """The impulse response that passes frequencies up to half of `bandwidth`."""
    return lambda times: bandwidth * np.sinc(bandwidth * times)


@kernel
def frequency_shifted(samples: Complex, frequency: float, origin: float) -> Complex:
    """samples[n] exp(j 2 pi frequency (n - origin))."""
    out, step = np.empty(len(samples), np.complex128), np.exp(2j * np.pi * frequency)
    phasor = np.exp(-2j * np.pi * frequency * origin)
    for i, sample in enumerate(samples):
        out[i] = sample * phasor
        phasor *= step
    return out


@kernel
def filtered(samples: Complex, table: Real, start: float, step: float, count: int) -> Complex:
    """`Polyphase.at`, from the taps [phases, taps] for each fraction of a sample."""
    phases, taps = len(table) - 1, table.shape[1]
    first = math.floor(start) + 1 - taps // 2
    start -= math.floor(start)
    length = int(start + count * step) + taps + 1
    real, imaginary = np.zeros(length), np.zeros(length)
    for i in range(max(-first, 0), min(length, len(samples) - first)):
        real[i], imaginary[i] = samples[first + i].real, samples[first + i].imag
    out = np.empty(count, np.complex128)
    for i in range(count):
        time = start + i * step
        whole = int(time)
        phase = int((time - whole) * phases + 0.5)
        x = y = 0.0
        for tap in range(taps):
            place = np.uint64(whole + tap)
            x += table[phase, tap] * real[place]
            y += table[phase, tap] * imaginary[place]
        out[i] = complex(x, y)
    return out
