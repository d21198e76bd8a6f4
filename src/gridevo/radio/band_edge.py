"""The part of a received grid that lies at the edge of the band, where the model is least true.

A frame fills its band. The model puts the tone at half the sample rate on the lower edge, while
on the air it lies on both, and a fractional delay turns the two apart.
"""

import numpy as np

from gridevo.arrays import Complex
from gridevo.frame import Frame
from gridevo.waveforms.base import phasors, to_grid

_NEIGHBOURS = 2  # tones on each side that a frame's finite length mixes with the edge


class BandEdge:
    """The span of the tones at the edge, under every Doppler of the window."""

    def __init__(self, frame: Frame) -> None:
        waveform, reach = frame._waveform, frame.max_doppler + _NEIGHBOURS
        tones = waveform.period / 2 + np.arange(-reach, reach + 0.5, 0.5)
        waves = phasors(tones, np.arange(waveform.period), waveform.period)
        grids = to_grid(waveform.kept(waves)).reshape(tones.size, -1)
        values, vectors = np.linalg.eigh(grids @ grids.conj().T)
        kept = values > 1e-3 * values[-1]
        self._basis = (vectors[:, kept] / np.sqrt(values[kept])).conj().T @ grids

    def part_of(self, grid: Complex) -> Complex:
        """The projection of a grid [N, M]."""
        return (self._basis.conj() @ grid.ravel() @ self._basis).reshape(grid.shape)
