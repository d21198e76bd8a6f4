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
from gridevo.radio.stream import PreambleMatch, SampleBuffer

_WIDEST_OFFSET = 0.6  # subcarrier spacings, before the Doppler of the paths
_FALSE_ALARMS = 1e-9  # for each sample and offset, in white noise
_AT_ONCE = 2**22  # values of a temporary array
_LEAN = 0.1  # what the widest offset loses against none
_CHANCE = 0.75  # of a preamble's match, below which a match within its frame is mere chance


@dataclass(frozen=True)
class Peak:
    """Where a preamble's strongest path starts, its offset, and its share of the energy."""

    lag: int
    offset: float
    share: float


class PreambleSearch:
    """A bank of matched filters, one for each trial offset up to `widest` cycles a sample.

    It takes `size` samples at a time, and finds what starts within the first `stride` of them.
    """

    def __init__(self, preamble: Complex, frame: Frame, widest: float, size: int) -> None:
        length, taps = preamble.size, math.ceil(frame.max_delay) + 1
        if length < 4 * taps or not preamble.any():
            raise ValueError(
                f"the preamble needs at least {4 * taps} samples, not all zero; it has {length}"
            )
        self._preamble, self._taps = preamble / np.linalg.norm(preamble), taps
        self.size = 2 * length * max(size // (2 * length), 2)
        self.stride = self.size - 2 * length - taps + 2
        # The trial offsets are half a cycle over the preamble apart, so each shifts its spectrum.
        most = math.ceil(2 * length * widest)
        self._steps = np.arange(-most, most + 1)
        self._shifts = -self._steps * (self.size // (2 * length)) % self.size
        spectrum = fft.fft(self._preamble, self.size).conj().astype(np.complex64)
        self._filters = sliding_window_view(np.tile(spectrum, 2), self.size)
        # A chirp matches itself, shifted, under any offset. Lean toward the smallest.
        self._weights = (1 - _LEAN * np.abs(self._steps) / most).astype(np.float32)[:, None]
        self._threshold = special.betainccinv(taps, length - taps, _FALSE_ALARMS)

    def first_in(self, block: Complex) -> Peak | None:
        """The first place where the preamble explains more of the signal than noise could."""
        length = self._preamble.size
        block = block / (np.abs(block).max() or 1)
        shares = self._shares(block)
        if not (passed := np.flatnonzero(shares[: self.stride] > self._threshold)).size:
            return None
        lag = passed[0] + shares[passed[0] :][:length].argmax()
        products = (
            sliding_window_view(block, length)[lag : lag + self._taps] * self._preamble.conj()
        )
        powers = np.abs(fft.fft(products, 2 * length)[:, self._steps % (2 * length)].T) ** 2
        step, tap = np.unravel_index((powers * self._weights).argmax(), powers.shape)
        return Peak(int(lag + tap), float(self._steps[step] / (2 * length)), float(shares[lag]))

    def _shares(self, block: Complex) -> Real:
        """For each lag, the most of its energy that any offset explains, over the delays' range."""
        length, taps = self._preamble.size, self._taps
        spectrum, lags = fft.fft(block.astype(np.complex64)), self.stride + length
        explained = np.zeros(lags)
        batches = self._steps.size * self.size // _AT_ONCE + 1
        for some in np.array_split(range(self._steps.size), batches):
            matched = fft.ifft(self._filters[self._shifts[some]] * spectrum, overwrite_x=True)
            powers = np.abs(matched[:, : lags + taps - 1]) ** 2 * self._weights[some]
            summed = sum(powers[:, tap : tap + lags] for tap in range(taps))
            explained = np.maximum(explained, np.max(summed, axis=0))
        running = np.concatenate([[0], np.cumsum(np.abs(block) ** 2)])
        energies = (running[length:] - running[:-length]).clip(min=1e-6)
        return explained / np.maximum(energies[:lags], energies[taps - 1 :])


def preamble_matches(
    stream: SampleBuffer, preamble: Complex, frame: Frame
) -> Iterator[PreambleMatch]:
    """Each preamble in a stream at the frame's rate, timed by its strongest path."""
    length, taps = preamble.size, math.ceil(frame.max_delay) + 1
    doppler = max(frame.max_doppler, -frame.min_doppler) / frame.doppler_bins
    widest = (_WIDEST_OFFSET + doppler) / frame.fft_size
    search = PreambleSearch(preamble, frame, widest, max(8 * length, 2048))
    margin = REACH + 2 * taps + frame.sample_count // 1000
    origin, busy_until, to_beat = -length, 0, 0.0
    while stream.reaches(origin + length):
        peak = search.first_in(stream.take(origin, search.size))
        if peak is None:
            origin += search.stride
        elif origin + peak.lag + 2 * taps < busy_until and peak.share < to_beat:
            # A frame is not white noise, so some part of it may pass the threshold.
            origin += peak.lag + taps
        else:
            origin += peak.lag + length
            busy_until, to_beat = origin + frame.sample_count, _CHANCE * peak.share
            samples = stream.take(origin - margin, frame.sample_count + 2 * margin)
            yield PreambleMatch(samples, origin - margin, margin, peak.offset, peak.share)
        stream.release(origin - margin)
