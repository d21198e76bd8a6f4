"""The part of a grid that lies at the edge of the band, where the model is least true.

A frame fills its band, so any filter on the way bends its edges. And the model puts the tone at
half the sample rate on the lower edge, while on the air it lies on both.
"""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.slots import to_grid, to_slots

_PASSES = 3  # dropped prefixes leave gaps in the stream, so one pass would miss a little


def at_band_edge(frame: Frame, grid: Complex, width: float) -> Complex:
    """What lies within `width` cycles a sample of either edge, as a grid [N, M]."""
    waveform = waveform_of(frame)
    edge = 0.5 - np.abs(waveform.frequencies) <= width + frame.max_doppler / waveform.period
    left = slots = to_slots(grid)
    for _ in range(_PASSES):
        left = left - waveform.kept(np.fft.ifft(edge * np.fft.fft(waveform.padded(left))))
    return to_grid(slots - left)
