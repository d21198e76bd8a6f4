"""From the radio's samples to the receiver's: a few to a symbol, with no DC offset."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.model.frame import Frame
from gridevo.radio.polyphase import Polyphase, low_pass

# The matched filter comes later, so this one may take 0.6 symbol rates to fall, and be short.
_TRANSITION, _REACH, _BETA = 0.6, 4.0, 6.0
_CARRIER_ROOM = 0.15  # in symbol rates, on both sides together
_DC_MEMORY = 2**15  # samples
_LARGEST = 1e30
_GLITCH = 30.0  # mean distances, past which a sample pulls the mean no harder


def oversampling_for(frame: Frame) -> int:
    """The fewest samples a symbol that hold the band, off centre as it may be."""
    return math.ceil(1 + frame.rolloff + _CARRIER_ROOM + _TRANSITION - 1e-9)


def conditioned(blocks: Iterable[Complex], rate: float, frame: Frame) -> Iterator[Complex]:
    """A stream of `rate` samples a second, at `oversampling_for(frame)` samples a symbol."""
    ratio, oversampling = rate / frame.sample_rate, oversampling_for(frame)
    clean = without_dc(blocks, ratio / oversampling)
    if abs(ratio - oversampling) < 1e-9:
        return clean
    resampler = Polyphase(low_pass(oversampling), _REACH, _BETA, ratio)
    return resampler.stream(clean, ratio / oversampling)


def without_dc(blocks: Iterable[Complex], stretch: float) -> Iterator[Complex]:
    """Less a running mean, whose memory is `stretch` times the usual."""
    state, memory = np.zeros(4), _DC_MEMORY * stretch
    return (subtract_mean(np.asarray(block, complex), state, memory) for block in blocks)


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
