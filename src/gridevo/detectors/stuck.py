"""Lines of a grid on which `ep` has settled wrongly, after part of the signal was dropped.

A notch takes the same few dimensions from every symbol of a row, and under OTFS an impulse takes
one from a column. Errors that lie mostly in those confirm each other, and the variance, which all
lines share, does not show them. Their values lie a little too far from their means, though.
"""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.detectors.beliefs import Beliefs

# Fitted to the errors of OTFS and AFDM frames, from QPSK to 64-QAM.
_HIDDEN = 5.0  # the noise that a line has, for each part of it that shows
_CHANCE = 0.6  # standard deviations of a line's distance that count for nothing
_MOST = 7.0


def excess_noise(beliefs: Beliefs, mask: Mask, axis: int) -> Real:
    """[N, 1] or [1, M]: the factor on the noise of one frame's lines along `axis`."""
    values, precisions, means, spreads = (each[0].T[: len(mask)] for each in beliefs[:4])
    distances = (np.abs(values - means) ** 2 + spreads.real + spreads.imag) * precisions.real
    counts = mask.sum(axis, keepdims=True)
    if not counts.any():
        return np.ones(counts.shape)
    lines = np.sum(distances * mask, axis, keepdims=True) / counts.clip(min=1)
    excess = lines / (np.median(lines[counts > 0]) or 1) - 1 - _CHANCE / np.sqrt(counts.clip(min=1))
    return np.clip(1 + _HIDDEN * excess, 1, _MOST)
