"""A channel as a dense array, which a learned estimator can be trained to give."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.model.schemes import Otfs
from gridevo.model.streams import all_links


def delay_doppler_response(frame: Frame, paths: Paths) -> Complex:
    """The OTFS grid that a lone 1 in the cell `frame.pilot` brings, whatever the frame's scheme."""
    impulse = np.zeros((frame.doppler_bins, frame.fft_size), complex)
    impulse[frame.pilot] = 1
    otfs = Otfs(frame.fft_size)
    slots = waveform_of(frame).propagate(otfs.to_slots(impulse), all_links(frame, paths))
    return otfs.to_grid(slots)[..., : frame.delay_bins].reshape(frame.response_shape)


LABELS = {"delay-doppler": delay_doppler_response, "time-frequency": Frame.response}
"""By name. A file stores the first as delay_doppler_response, and so on."""
