"""Finding preambles in a stream, under an unknown carrier offset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.radio.resampling import REACH
from gridevo.radio.stream import Stream

_WIDEST_OFFSET = 0.6  # subcarrier spacings, before the Doppler of the paths
_FALSE_ALARMS = 1e-8  # for each sample and offset, in white noise
_RIVAL = 0.75  # of a preamble's match, below which a match within its frame is mere chance


@dataclass(frozen=True)
class PreambleMatch:
    """A preamble, with the samples around the frame that follows it."""

    samples: Complex
    first: int  # the index of samples[0] in the stream
    start: float  # where in `samples` the frame begins, by the strongest path
    offset: float  # the carrier offset, roughly, in cycles a sample


def preamble_matches(stream: Stream, preamble: Complex, frame: Frame) -> Iterator[PreambleMatch]:
    """Each place where the preamble explains more of the signal than noise could."""
    length, taps = preamble.size, frame.max_delay + 1
    if length < 4 * taps or not preamble.any():
        raise ValueError(
            f"the preamble needs at least {4 * taps} samples, not all zero; it has {length}"
        )
    widest = _WIDEST_OFFSET + frame.max_doppler / frame.doppler_bins
    steps = math.ceil(2 * widest * length / frame.delay_bins)
    cycles = np.arange(-steps, steps + 1) / 2  # of each trial offset, over the preamble
    size = max(fft.next_fast_len(8 * length), 8192)
    shifted = np.exp(2j * np.pi * np.outer(cycles, np.arange(length)) / length) * preamble
    filters = fft.fft(shifted / np.linalg.norm(preamble), size).conj().astype(np.complex64)
    # A chirp matches itself, shifted, under any offset. Lean toward the smallest.
    lean = (1 - 0.1 * np.abs(cycles) / cycles[-1]).astype(np.float32)[:, None]
    threshold = special.betainccinv(taps, length - taps, _FALSE_ALARMS)
    margin, stride = REACH + 2 * taps + frame.sample_count // 1000, size - 4 * length

    origin, busy_until, to_beat = -length, 0, 0.0
    while stream.reaches(origin + length):
        # Each end overlaps the next block, so that a peak is always judged among its neighbours.
        powers = _match(stream.take(origin - length, size), filters, length) * lean
        lags = powers.shape[1] - taps + 1
        spread = sum(powers[:, tap : tap + lags] for tap in range(taps))
        best = np.max(spread, axis=0)
        for lag in np.flatnonzero(best[length : length + stride] > threshold) + length:
            # A frame is not white noise, so some part of it may pass the threshold.
            chance = origin + lag < busy_until and best[lag] < to_beat
            if not chance and best[lag - length : lag + length].argmax() == length:
                busy_until, to_beat = int(origin + lag) + frame.sample_count, _RIVAL * best[lag]
                near = powers[:, lag : lag + taps]
                row, tap = np.unravel_index(near.argmax(), near.shape)
                first = int(origin + lag + tap) - margin
                samples = stream.take(first, frame.sample_count + 2 * margin)
                yield PreambleMatch(samples, first, margin, float(cycles[row]) / length)
        origin += stride
        stream.release(origin - length - margin)


def _match(block: Complex, filters: Complex, length: int) -> Real:
    """[offsets, lags]: the share of the next `length` samples' energy that each filter explains."""
    block = block / (np.abs(block).max() or 1)
    matched = fft.ifft(filters * fft.fft(block.astype(np.complex64)), overwrite_x=True)
    running = np.concatenate([[0], np.cumsum(np.abs(block) ** 2)])
    energies = (running[length:] - running[:-length]).clip(min=1e-6).astype(np.float32)
    return np.abs(matched[:, : energies.size]) ** 2 / energies
