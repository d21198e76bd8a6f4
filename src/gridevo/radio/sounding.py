"""Rough paths from a preamble alone, for a frame whose pilot is too weak to show them."""

import numpy as np
from scipy import fft

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths

_STEP = 0.125  # delay bins
_LONGEST = 2048  # of the preamble's last samples that are used
_MOST_ECHOES = 8
_ABOVE_NOISE = 16.0  # an echo's energy over that of a sample which is left unexplained
_FAINTEST = 0.02  # against the strongest echo
_PASSES = 3
_MOST_VALUES = 2**22


class Sounder:
    """Matching pursuit over delay and Doppler, which refits each echo once the others are out."""

    def __init__(self, frame: Frame, preamble: Complex) -> None:
        reach, period = frame.max_delay + 1, waveform_of(frame).period
        used = min(preamble.size, _LONGEST, _MOST_VALUES // (16 * reach))
        size = fft.next_fast_len(2 * used + 4 * reach)
        self._delays = np.arange(-reach, reach + _STEP, _STEP)
        shifts = np.exp(-2j * np.pi * np.outer(self._delays, fft.fftfreq(size)))
        # Its ends are left out: what comes before and after it leaks into them.
        self._kept = slice(preamble.size - used + reach // 2, preamble.size - reach // 2)
        copies = fft.ifft(fft.fft(preamble[-used:], size) * shifts)[
            :, reach // 2 : used - reach // 2
        ]
        self._copies = copies / np.linalg.norm(copies, axis=1, keepdims=True).clip(min=1e-300)
        resolution = period / used
        span = min(frame.max_doppler - frame.min_doppler + resolution / 2, period / 2)
        self._dopplers = np.linspace(-span, span, min(2 * int(32 * span / resolution) + 1, 513))
        self._times = np.arange(self._copies.shape[1]) / period
        self._tones = np.exp(2j * np.pi * np.outer(self._dopplers, self._times))
        self._period, self.doppler_error = period, resolution / 10

    def echoes(self, heard: Complex, offset: float) -> Paths:
        """At least one. `heard` is the preamble as it came, and `offset` is in cycles a sample."""
        left = heard[self._kept] * np.exp(-2j * np.pi * offset * self._period * self._times)
        found: list[tuple[complex, int, int]] = []
        while len(found) < _MOST_ECHOES:
            echo = self._strongest(left)
            rest = left - self._wave(*echo)
            floor = _ABOVE_NOISE * np.mean(np.abs(rest) ** 2)
            if found and abs(echo[0]) ** 2 <= max(floor, _FAINTEST * abs(found[0][0]) ** 2):
                break
            left, found = rest, [*found, echo]
            for index in list(range(len(found))) * _PASSES * (len(found) > 1):
                left = left + self._wave(*found[index])
                found[index] = self._strongest(left)
                left = left - self._wave(*found[index])
        gains, rows, columns = (list(each) for each in zip(*found, strict=True))
        return Paths([gain or 1 for gain in gains], self._dopplers[rows], self._delays[columns])

    def _strongest(self, samples: Complex) -> tuple[complex, int, int]:
        matched = self._tones.conj() @ (samples * self._copies.conj()).T
        row, column = np.unravel_index(np.abs(matched).argmax(), matched.shape)
        return matched[row, column], int(row), int(column)

    def _wave(self, gain: complex, row: int, column: int) -> Complex:
        return gain * self._tones[row] * self._copies[column]
