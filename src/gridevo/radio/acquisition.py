"""Finding preambles in a stream, under an unknown carrier offset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.radio.resampling import REACH
from gridevo.radio.stream import Stream

_WIDEST_OFFSET = 0.6  # subcarrier spacings, before the Doppler of the paths
_FALSE_ALARMS = 1e-8  # for each sample and offset, in white noise
_AT_ONCE = 2**22  # values of a temporary array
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
    bank = _FilterBank(preamble, frame)
    size = bank.size
    threshold = special.betainccinv(taps, length - taps, _FALSE_ALARMS)
    margin, stride = REACH + 2 * taps + frame.sample_count // 1000, size - 4 * length

    origin, busy_until, to_beat = -length, 0, 0.0
    while stream.reaches(origin + length):
        # Each end overlaps the next block, so that a peak is always judged among its neighbours.
        best, strongest, offsets = bank.match(stream.take(origin - length, size), taps)
        for lag in np.flatnonzero(best[length : length + stride] > threshold) + length:
            # A frame is not white noise, so some part of it may pass the threshold.
            chance = origin + lag < busy_until and best[lag] < to_beat
            if not chance and best[lag - length : lag + length].argmax() == length:
                busy_until, to_beat = int(origin + lag) + frame.sample_count, _RIVAL * best[lag]
                tap = strongest[lag : lag + taps].argmax()
                first = int(origin + lag + tap) - margin
                samples = stream.take(first, frame.sample_count + 2 * margin)
                yield PreambleMatch(samples, first, margin, float(offsets[lag + tap]))
        origin += stride
        stream.release(origin - length - margin)


class _FilterBank:
    """The preamble's matched filter under each trial offset. All are shifts of one spectrum."""

    def __init__(self, preamble: Complex, frame: Frame) -> None:
        self.length, self.size = preamble.size, max(fft.next_fast_len(8 * preamble.size), 8192)
        widest = _WIDEST_OFFSET + max(frame.max_doppler, -frame.min_doppler) / frame.doppler_bins
        steps = math.ceil(2 * widest * self.length / frame.delay_bins)
        turns = np.arange(-steps, steps + 1) / 2  # of each trial offset, over the preamble
        self._shifts = np.round(turns * self.size / self.length).astype(int)
        # A chirp matches itself, shifted, under any offset. Lean toward the smallest.
        self._lean = (1 - 0.1 * np.abs(turns) / turns[-1]).astype(np.float32)[:, None]
        spectrum = fft.fft(preamble / np.linalg.norm(preamble), self.size).conj()
        self._filters = sliding_window_view(np.tile(spectrum.astype(np.complex64), 2), self.size)

    def match(self, block: Complex, taps: int) -> tuple[Real, Real, Real]:
        """For each lag, the most that any offset explains of a preamble's length of energy.

        That is the share over `taps` delays, the share of one delay, and the latter's offset.
        """
        block = block / (np.abs(block).max() or 1)
        spectrum = fft.fft(block.astype(np.complex64))
        running = np.concatenate([[0], np.cumsum(np.abs(block) ** 2)])
        energies = (running[self.length :] - running[: -self.length]).clip(min=1e-6)
        lags, step = energies.size - taps + 1, max(_AT_ONCE // self.size, 1)
        spread, strongest, offsets = (
            np.zeros(lags),
            np.zeros(energies.size),
            np.zeros(energies.size),
        )
        for first in range(0, self._shifts.size, step):
            shifts = self._shifts[first : first + step]
            matched = fft.ifft(self._filters[-shifts % self.size] * spectrum, overwrite_x=True)
            powers = np.abs(matched[:, : energies.size]) ** 2 / energies.astype(np.float32)
            powers *= self._lean[first : first + step]
            summed = sum(powers[:, tap : tap + lags] for tap in range(taps))
            spread = np.maximum(spread, np.max(summed, axis=0))
            better = powers.max(axis=0) > strongest
            offsets = np.where(better, shifts[powers.argmax(axis=0)] / self.size, offsets)
            strongest = np.maximum(strongest, powers.max(axis=0))
        return spread, strongest, offsets
