"""How far an estimate is from the truth."""

import math

import numpy as np

from gridevo import checks
from gridevo.arrays import Integer, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import response_in
from gridevo.model.paths import Paths, joined, scaled
from gridevo.model.streams import links_of
from gridevo.theory.energy import channel_energy, columns_in_use, total_energy


def nmse(frame: Frame, true: Paths, estimated: Paths) -> float:
    """||H - H_est||^2 / ||H||^2 over the channel's whole NM x NM matrix, which is never formed.

    Under OFDM it is over the subcarriers that carry a pilot or data. The result is a ratio. Average
    it over frames before putting it in decibels. The errors of all antennas and streams are summed,
    and so are their powers.

    >>> true, weak = Paths([1.0], [0.3], [1.7]), Paths([0.9], [0.3], [1.7])
    >>> round(nmse(Frame(), true, weak), 6)
    0.01
    """
    energy = total_energy(frame, true)
    if energy == 0:
        raise ValueError("the true channel has no power, so its NMSE is undefined")
    if (response := response_in(frame, estimated)) is not None:
        means, used = frame.response(true), columns_in_use(frame)
        between = max(energy - np.sum(np.abs(means[..., used]) ** 2), 0)
        return float(between + np.sum(np.abs(means - response)[..., used] ** 2)) / energy
    pairs = zip(links_of(frame, true), links_of(frame, estimated), strict=True)
    errors = (joined(own, scaled(found, -1)) for own, found in pairs)
    return sum(channel_energy(frame, error) for error in errors) / energy


def decibels(ratio: float) -> float:
    """10 log10 of a power ratio; minus infinity at zero."""
    return -math.inf if ratio <= 0 else 10 * math.log10(ratio)


def noise_variance(snr_db: float) -> float:
    """The noise variance of one cell, against data of unit power on a channel of unit power.

    >>> noise_variance(20)
    0.01
    """
    return 0.0 if snr_db == math.inf else 10 ** (-checks.number("snr_db", snr_db, -300) / 10)


def ebn0_db(frame: Frame, snr_db: float, bits_per_symbol: int) -> float:
    """Eb/N0, where Eb is the grid's energy, pilots included, over its data bits."""
    cells = frame.streams * np.count_nonzero(frame.data_mask)
    energy = cells + float(np.sum(np.abs(frame.embed()) ** 2))
    return snr_db + decibels(energy / (cells * bits_per_symbol)) if cells else math.inf


def paired(offsets: Real, reach: float) -> tuple[Integer, Integer]:
    """Pair as many paths as possible within `reach` on all axes, with least squared error.

    It gives the rows and columns of the pairs in `offsets` [axes, true, found].

    >>> [each.tolist() for each in paired(np.array([[[2.25], [0.25]], [[2.0], [0.0]]]), 0.5)]
    [[1], [0]]
    """
    from scipy.optimize import linear_sum_assignment

    near = np.abs(offsets).max(axis=0) <= reach
    apart = len(offsets) * reach**2 * (len(near) + 1)
    rows, columns = linear_sum_assignment(np.where(near, np.sum(offsets**2, axis=0), apart))
    return rows[near[rows, columns]], columns[near[rows, columns]]
