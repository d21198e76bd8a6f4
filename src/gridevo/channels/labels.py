"""A channel as a dense array, which a learned estimator can be trained to give."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.slots import to_grid, to_slots


def delay_doppler_response(frame: Frame, paths: Paths) -> Complex:
    """The OTFS grid that a lone 1 in the cell `frame.pilot` brings, whatever the frame's scheme."""
    impulse = np.zeros(frame.shape, complex)
    impulse[frame.pilot] = 1
    slots, channels = to_slots(impulse), antennas_of(frame).channels(paths)
    each = [to_grid(waveform_of(frame).propagate(slots, own)) for own in channels]
    return np.reshape(each, frame.received_shape)


def time_frequency_response(frame: Frame, paths: Paths) -> Complex:
    """The mean gain of each subcarrier in each slot, from the lowest subcarrier up."""
    waveform = waveform_of(frame)
    each = [waveform.transfer_function(own) for own in antennas_of(frame).channels(paths)]
    rising = np.argsort(waveform.pulse.frequencies(frame.delay_bins))
    return np.reshape(each, frame.received_shape)[..., rising]


LABELS = {"delay-doppler": delay_doppler_response, "time-frequency": time_frequency_response}
"""By name. A file stores each under its function's name."""
