"""A stream of samples in blocks: a window that slides over it, and the removal of its DC offset."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel

_DC_MEMORY = 2**15  # samples
_LARGEST = 1e30
_GLITCH = 30.0  # mean distances, past which a sample pulls the mean no harder


@dataclass(frozen=True)
class PreambleMatch:
    """A preamble, with the samples around the frame that follows it."""

    samples: Complex
    first: int  # the time of samples[0] in the stream. All times count the frame's own samples
    start: float  # where in `samples` the frame begins
    offset: float  # the carrier offset, in cycles a sample
    share: float = 1.0  # of the energy there, that the preamble explains


class SampleBuffer:
    """Samples by index. Outside the recording they are zero."""

    def __init__(self, blocks: Iterable[Complex]) -> None:
        self._blocks, self._held, self._first = iter(blocks), np.empty(0, complex), 0

    def reaches(self, index: int) -> bool:
        """Whether the recording has a sample at `index` or later. Reads as far as that."""
        while self._first + self._held.size <= index:
            block = next(self._blocks, None)
            if block is None:
                return False
            self._held = np.concatenate([self._held, block])
        return True

    def take(self, start: int, count: int) -> Complex:
        """`count` samples from `start`, which must not have been released."""
        self.reaches(start + count - 1)
        out, offset = np.zeros(count, complex), start - self._first
        part = self._held[max(offset, 0) : max(offset + count, 0)]
        out[max(-offset, 0) :][: part.size] = part
        return out

    def release(self, before: int) -> None:
        """Forget all samples before an index."""
        while True:
            spent = min(max(before - self._first, 0), self._held.size)
            self._held, self._first = self._held[spent:], self._first + spent
            if self._first >= before or not self.reaches(self._first):
                return


def cleaned(blocks: Iterable[Complex], stretch: float = 1.0) -> Iterator[Complex]:
    """The blocks without their DC offset: a running mean, with `stretch` times the usual memory."""
    state, memory = np.zeros(4), _DC_MEMORY * stretch
    for block in blocks:
        samples = np.asarray(block, complex)
        if not state.any():  # the mean starts from that of the first block
            subtract_mean(samples, state, memory)
        yield subtract_mean(samples, state, memory)


@kernel
def subtract_mean(samples: Complex, state: Real, memory: float) -> Complex:
    """Take out the mean of the last `memory` samples or so. What is not finite becomes zero.

    `state` carries the mean's two parts, the samples' mean distance from it, and their count.
    """
    out = np.zeros(len(samples), np.complex128)
    real, imaginary, spread, count = state
    for i, sample in enumerate(samples):
        x, y = sample.real - real, sample.imag - imaginary
        size = abs(x) + abs(y)
        if size < _LARGEST:
            out[i], count = complex(x, y), min(count + 1, memory)
            share = 1 / count
            if size > _GLITCH * spread > 0:
                share *= _GLITCH * spread / size
            real, imaginary = real + share * x, imaginary + share * y
            spread += share * (size - spread)
    state[0], state[1], state[2], state[3] = real, imaginary, spread, count
    return out
