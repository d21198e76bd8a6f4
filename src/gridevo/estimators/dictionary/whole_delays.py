"""Under `rcp` with an OFDM pulse, the channel jumps as a delay passes a whole number.

Most published simulations have whole delays. Half of an off-grid method's offsets would then fall
just past a jump, each at a cost of about -12 dB that has nothing to do with the method.
"""

import numpy as np

from gridevo.arrays import Real
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of, window_of
from gridevo.model.paths import Paths, computed

_NEAR = 0.06  # bins
_MOST = 0.9  # of the power


def phase_rates(frame: Frame) -> Real:
    """How the mean phase of a path's echo turns, in radians a bin of Doppler and of delay."""
    if frame.pilots is None:
        return window_of(frame).response.phase_rates
    waveform = waveform_of(frame)
    return 2 * np.pi * np.array([waveform.time_centre, -waveform.frequencies.mean()])


def before_jumps(frame: Frame, paths: Paths) -> Paths:
    """If nearly all the power lies at whole delays, `paths` with those just past one put on it."""
    if not waveform_of(frame).jumps:
        return paths
    whole, powers = paths.delays.round(), np.abs(paths.gains) ** 2
    past = paths.delays - whole
    if powers[np.abs(past) < _NEAR].sum() < _MOST * powers.sum():
        return paths
    moved = (past > 0) & (past < _NEAR)
    turns = np.exp(1j * phase_rates(frame)[1] * past * moved)
    return computed(paths.gains * turns, paths.dopplers, np.where(moved, whole, paths.delays))
