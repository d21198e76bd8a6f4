"""Finding a preamble at an unknown time and carrier offset."""

import math

import numpy as np
from scipy import fft, special

from gridevo.arrays import Complex
from gridevo.radio.format2.link import CodedLink

_WIDEST_OFFSET = 2.1  # subcarrier spacings
_WIDEST_TURN = 0.07  # cycles a symbol: a carrier further off leaves the receiver's filters
_FALSE_ALARMS = 1e-10  # for each sample and offset, in white noise


class PreambleSearch:
    """A bank of matched filters, one for each trial offset, over `size` symbols at a time."""

    def __init__(self, link: CodedLink) -> None:
        frame, length = link.frame, link.preamble.size
        self._length, self._taps = length, frame.max_delay + 1
        # No longer than a burst, so that a search never waits for samples past the one it finds.
        self.size = max(min(2 ** int(math.log2(link.burst_length)), 16 * length), 4 * length)
        self.lags = self.size - length - self._taps + 2
        steps = math.ceil(2 * length * min(_WIDEST_OFFSET / frame.delay_bins, _WIDEST_TURN))
        self._offsets = np.arange(-steps, steps + 1) / (2 * length)
        shifted = np.exp(2j * np.pi * np.outer(self._offsets, np.arange(length))) * link.preamble
        self._filters = fft.fft(shifted / math.sqrt(length), self.size).conj().astype(np.complex64)
        self._threshold = special.betainccinv(self._taps, length - self._taps, _FALSE_ALARMS)

    def first_in(self, symbols: Complex) -> tuple[int, float] | None:
        """Where the first preamble's strongest path starts, and its offset in cycles a symbol."""
        length, taps = self._length, self._taps
        symbols = symbols / (np.abs(symbols).max() or 1)
        matched = fft.ifft(self._filters * fft.fft(symbols.astype(np.complex64)), overwrite_x=True)
        powers = np.abs(matched[:, : self.size - length + 1]) ** 2
        running = np.concatenate([[0], np.cumsum(np.abs(symbols) ** 2)])
        energies = (running[length:] - running[:-length]).clip(min=1e-6)
        spread = sum(powers[:, tap : tap + self.lags] for tap in range(taps))
        shares = np.max(spread, axis=0) / np.maximum(energies[: self.lags], energies[taps - 1 :])
        if not (passed := np.flatnonzero(shares > self._threshold)).size:
            return None
        lag = passed[0] + shares[passed[0] :][:length].argmax()
        near = powers[:, lag : lag + taps]
        row, tap = np.unravel_index(near.argmax(), near.shape)
        return int(lag + tap), float(self._offsets[row])
