"""Which delays to fit: paths may lie in a part of the stated range, or just outside it."""

import math

import numpy as np
from scipy.special import gammainccinv

from gridevo.arrays import Integer, Mask
from gridevo.estimators.refined.whole_frame.design import Design, Solution
from gridevo.estimators.refined.whole_frame.streams import Residual

Delays = tuple[float, float]

CHANCE = 0.01
"""That noise alone shows a path at some delay."""

TAIL = 16
"""Delays over which a faint tail of DMC is summed."""

NARROWEST = 16
"""Bins: a shorter range is not worth narrowing."""

LEAST_REACH = 6
"""Bins beyond the stated range that are searched, or half of its width if that is more."""


def narrowest(stated: Delays) -> Delays:
    """The first of the ranges that `covering` chooses from."""
    return stated[0], _halves(stated)[0]


def covering(residual: Residual, stated: Delays, period: int) -> Delays:
    """The range that was fitted, widened to where the residual still shows paths.

    There are few such ranges, so that what depends on one can be kept from frame to frame. No
    two of its delays lie a `period` of the pilots apart.
    """
    ranges = [
        _covering(design, residual.solution(stream), stated, period)
        for stream, design in enumerate(residual.designs)
    ]
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _covering(design: Design, solution: Solution, stated: Delays, period: int) -> Delays:
    low, high = design.delay.low, design.delay.high
    reach = max(LEAST_REACH, (stated[1] - stated[0]) / 2)
    lags = np.arange(math.floor(stated[0] - reach), math.ceil(stated[1] + reach) + 1)
    shown = lags[_shown(design, solution, lags, stated)]
    inside = shown[(high < shown) & (shown <= stated[1])]
    if len(inside):
        return low, next((end for end in _halves(stated) if end > inside[-1] + 2), stated[1])
    early, late = shown[shown < low], shown[shown > max(high, stated[1])]
    if len(early):
        low = stated[0] - _doubled(stated[0] - early[0] + 1)
    if len(late):
        high = stated[1] + _doubled(late[-1] + 1 - stated[1])
    spare = period - 1 - (stated[1] - stated[0])
    low = min(max(low, stated[0] - math.floor(spare / 2)), design.delay.low)
    high = max(min(high, stated[1] + math.floor(spare / 2)), design.delay.high)
    return low, high


def _shown(design: Design, solution: Solution, lags: Integer, stated: Delays) -> Mask:
    """The `lags` at which the residual's delay-Doppler map stands out of the noise."""
    by_lag = design.operator.by_lag(solution.cross_spectra)
    antennas, _, period = by_lag.shape
    # Of the lags that are the same but for whole periods, only those nearest to the range count.
    middle = (stated[0] + stated[1]) / 2
    own = (middle - period / 2 <= lags) & (lags < middle + period / 2)
    dopplers = design.doppler.vectors(design.doppler.nodes)
    dopplers = dopplers / np.linalg.norm(dopplers, axis=1, keepdims=True)
    matched = (dopplers @ design.inverse_roots[0]).conj() @ by_lag[..., lags % period]
    noise = design.misfit(solution.residual) / (antennas * design.cells) + 1e-300
    noise *= design.redundancy(solution.residual)
    powers = np.sum(np.abs(matched) ** 2, axis=0) * own / noise
    chance = CHANCE / powers.size
    # That noise includes the path itself, which matters if there are few cells.
    values = antennas * design.cells
    peaks = -values * np.log1p(-np.minimum(powers.max(axis=0) / values, 0.9))
    sums = np.pad(powers, ((0, 0), (TAIL // 2, TAIL // 2))).cumsum(axis=1)
    tails = (sums[:, TAIL:] - sums[:, :-TAIL]).max(axis=0)
    shown = peaks > gammainccinv(antennas, chance)
    # Outside the stated range, the side lobes of a strong path must not pass for others.
    inside = (stated[0] <= lags) & (lags <= stated[1])
    faint = (tails > 1.5 * gammainccinv(TAIL * antennas, chance)) & (peaks > 2 * antennas)
    return np.where(inside, shown | faint, shown & (peaks > 0.2 * peaks.max()))


def _halves(stated: Delays) -> list[float]:
    """Upper ends, each of a range half as wide as the next."""
    width = stated[1] - stated[0]
    count = math.floor(math.log2(max(width / NARROWEST, 1)))
    return [*(stated[0] + math.ceil(width / 2**i) for i in range(count, 0, -1)), stated[1]]


def _doubled(bins: float) -> int:
    """The next power of two."""
    return 2 ** math.ceil(math.log2(max(bins, 1)))
