"""The part of a grid that lies at the edge of the band, where the model is least true.

A frame fills its band, so any filter on the way bends its edges. And the model puts the tone at
half the sample rate on the lower edge, while on the air it lies on both.
"""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

_PASSES = 3  # dropped prefixes leave gaps in the stream, so one pass would miss a little


def at_band_edge(frame: Frame, grid: Complex, width: float) -> Complex:
    """What lies within `width` cycles a sample of either edge, as a grid [N, M]."""
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    edge = 0.5 - np.abs(waveform.frequencies) <= width + frame.max_doppler / waveform.period
    left = slots = scheme.to_slots(grid)
    for _ in range(_PASSES):
        left = left - waveform.kept(np.fft.ifft(edge * np.fft.fft(waveform.padded(left))))
    return scheme.to_grid(slots - left)
