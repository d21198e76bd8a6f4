"""A channel as a dense array, which a learned estimator can be trained to give."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.streams import all_links


def delay_doppler_response(frame: Frame, paths: Paths) -> Complex:
    """The OTFS grid that a lone 1 in the cell `frame.pilot` brings, whatever the frame's scheme."""
    impulse = np.zeros((frame.doppler_bins, frame.fft_size), complex)
    impulse[frame.pilot] = 1
    grids = to_grid(waveform_of(frame).propagate(to_slots(impulse), all_links(frame, paths)))
    return grids[..., : frame.delay_bins].reshape(frame.response_shape)


def time_frequency_response(frame: Frame, paths: Paths) -> Complex:
    """The mean gain of each subcarrier in each slot, from the lowest subcarrier up."""
    return frame.response(paths)


LABELS = {"delay-doppler": delay_doppler_response, "time-frequency": time_frequency_response}
"""By name. A file stores each under its function's name."""
