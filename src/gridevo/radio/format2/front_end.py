"""From the radio's samples to the receiver's: a few to a symbol, with no DC offset."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.jit import kernel
from gridevo.model.frame import Frame
from gridevo.radio.polyphase import Polyphase, low_pass

# The matched filter comes later, so this one may take 0.6 symbol rates to fall, and be short.
_TRANSITION, _REACH, _BETA = 0.6, 4.0, 6.0
_CARRIER_ROOM = 0.15  # in symbol rates, on both sides together
_DC_MEMORY = 2**15  # samples
_LARGEST = 1e30


def oversampling_for(frame: Frame) -> int:
    """The fewest samples a symbol that hold the band, off centre as it may be."""
    return math.ceil(1 + frame.rolloff + _CARRIER_ROOM + _TRANSITION - 1e-9)


def conditioned(blocks: Iterable[Complex], rate: float, frame: Frame) -> Iterator[Complex]:
    """A stream of `rate` samples a second, at `oversampling_for(frame)` samples a symbol."""
    ratio, oversampling = rate / frame.sample_rate, oversampling_for(frame)
    clean = _without_dc(blocks, _DC_MEMORY * ratio / oversampling)
    if abs(ratio - oversampling) < 1e-9:
        return clean
    resampler = Polyphase(low_pass(oversampling), _REACH, _BETA, ratio)
    return resampler.stream(clean, ratio / oversampling)


def _without_dc(blocks: Iterable[Complex], memory: float) -> Iterator[Complex]:
    mean, weight = 0j, 0.0
    for block in blocks:
        out, mean, weight = subtract_mean(np.asarray(block, complex), mean, weight, memory)
        yield out


@kernel
def subtract_mean(
    samples: Complex, mean: complex, weight: float, memory: float
) -> tuple[Complex, complex, float]:
    """Take out a running mean of `weight` samples, at most `memory`. What is not finite is zero."""
    out = np.zeros(len(samples), np.complex128)
    for i, sample in enumerate(samples):
        if abs(sample.real) + abs(sample.imag) < _LARGEST:
            weight = min(weight + 1, memory)
            share = 1 / weight
            mean = complex(
                (1 - share) * mean.real + share * sample.real,
                (1 - share) * mean.imag + share * sample.imag,
            )
            out[i] = sample - mean
    return out, mean, weight
