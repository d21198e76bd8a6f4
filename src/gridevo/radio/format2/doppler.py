"""Centring the pilot's echoes in the window, since a preamble is too short to tell them apart."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.parts import waveform_of
from gridevo.radio.link import Link

_ABOVE_DATA = 5.0  # an echo's power over the mean cell's


class DopplerCentring:
    """The preamble's offset is a mean over the paths, so the window may have to move either way."""

    def __init__(self, link: Link) -> None:
        frame, n = link.frame, link.frame.doppler_bins
        self._columns = slice(frame.pilot[1], frame.pilot[1] + frame.max_delay + 1)
        middle = (frame.min_doppler + frame.max_doppler) / 2
        half = frame.max_doppler - middle + 0.5
        reach = int(half + waveform_of(frame).period / (4 * link.preamble.size))
        # The smallest move comes first, and so wins where no echo stands out.
        self._shifts = np.array(sorted(range(-reach, reach + 1), key=abs)) - round(middle)
        rows = np.arange(n) - frame.pilot[0] - middle - self._shifts[:, None]
        self._costs = ((np.abs((rows + n / 2) % n - n / 2) / half) ** 6).clip(max=1)

    def shift(self, grid: Complex) -> int:
        """The whole bins to add to the carrier offset."""
        floor = _ABOVE_DATA * np.vdot(grid, grid).real / grid.size
        echoes = np.maximum(np.abs(grid[:, self._columns]) ** 2 - floor, 0)
        return int(self._shifts[(self._costs @ echoes.sum(axis=1)).argmin()])
