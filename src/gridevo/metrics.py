"""How far an estimate is from the truth."""

import math

from gridevo.frame import Frame
from gridevo.paths import Paths, joined, scaled


def nmse(frame: Frame, true: Paths, estimated: Paths) -> float:
    """||H - H_est||^2 / ||H||^2 over the channel's whole NM x NM matrix, which is never formed.

    The result is a ratio. Average it over frames before putting it in decibels.

    >>> true, weak = Paths([1.0], [0.3], [1.7]), Paths([0.9], [0.3], [1.7])
    >>> round(nmse(Frame(), true, weak), 6)
    0.01
    """
    energy = frame._waveform.channel(true).energy()
    if energy == 0:
        raise ValueError("the true channel has no power, so its NMSE is undefined")
    return frame._waveform.channel(joined(true, scaled(estimated, -1))).energy() / energy


def decibels(ratio: float) -> float:
    """10 log10 of a power ratio; minus infinity at zero."""
    return -math.inf if ratio <= 0 else 10 * math.log10(ratio)


def noise_variance(snr_db: float) -> float:
    """The noise variance of one cell, against data of unit power on a channel of unit power.

    >>> noise_variance(20)
    0.01
    """
    return 10 ** (-snr_db / 10)
