"""Beliefs about the paths, as a table. Each that a fit leaves plausible is tried in turn."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from gridevo.arrays import Real
from gridevo.estimators.engine.fit import Solution

_NARROW = 0.12  # of the range's width: a wider spread of Dopplers tells too little to be of use
_STILL = 0.03  # bins: a few fitted paths, each a mean of many rays, understate their spread
_STRAYS = 0.1  # of the fitted paths may lie between bins, though all true ones are on them
_SHARPEST = 0.02  # bins: one static or first path must not speak for all the others
_SCATTERED = 3.0  # log odds: scatter on whole bins can pass for any, so it needs more than one bin


class Belief(NamedTuple):
    """With no field set, distinct paths lie anywhere in the range, over what scatter they leave."""

    dense: bool = False  # the scatter comes first, and a path must stand out of it
    centre: float = 0.0  # if `spread` is not 0, the scatter's Dopplers are normal about this
    spread: float = 0.0  # and, unless `dense`, so are the paths'
    whole: tuple[bool, bool] = (False, False)  # the Dopplers, and the delays, are whole bins
    line: bool = False  # a path's gains at the antennas follow from its angle


def _line(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """A stated line may not be calibrated."""
    return belief._replace(line=True) if bounds.shape[1] > 2 else None


def _slow(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """All Dopplers are nearly one, as for a walker or behind a carrier offset."""
    cluster = None if belief.dense else _cluster(fit, bounds, math.inf)
    return cluster and belief._replace(centre=cluster[0], spread=max(cluster[1], 1e-6))


def _clutter(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """The scatter has nearly one Doppler, so that it hides no path which moves otherwise."""
    cluster = _cluster(fit, bounds, reach=5 * _STILL)
    return cluster and Belief(True, cluster[0], max(cluster[1], _STILL), line=belief.line)


def _cluster(fit: Solution, bounds: Real, reach: float) -> tuple[float, float] | None:
    """The mean and spread of the Dopplers near the strongest's, if they are several and alike."""
    if len(fit.powers) < 2:
        return None
    paths = list(zip(fit.places[:, 0].tolist(), fit.uncertainty.errors[:, 0].tolist(), strict=True))
    strongest = paths[fit.powers.argmax()][0]
    dopplers, errors = zip(
        *(each for each in paths if abs(each[0] - strongest) < reach), strict=True
    )
    if len(dopplers) < min(3, len(paths)):
        return None
    typical = statistics.median(errors)
    weights = [1 / (each**2 + typical**2) for each in errors]
    centre = statistics.fmean(dopplers, weights)
    spread = math.sqrt(statistics.fmean([(each - centre) ** 2 for each in dopplers], weights))
    narrow = spread < min(_NARROW * (bounds[1, 0] - bounds[0, 0]), 4 * typical + 0.15)
    return (centre, spread) if narrow else None


def _whole(axis: int) -> Callable[[Belief, Solution, Real], Belief | None]:
    """Simulators round their paths to bins. Two neighbours can pass for one path between them."""

    def tried(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
        places, errors = fit.places[:, axis].tolist(), fit.uncertainty.errors[:, axis].tolist()
        odds: dict[int, float] = {}  # the paths of one bin may be a static cluster, so count once
        for place, error in zip(places, errors, strict=True):
            distance, width = (place - round(place)) / (error + 1e-9), max(error, _SHARPEST)
            own = math.log(_STRAYS + math.exp(-(distance**2) / 2) / (2.5 * width))
            odds[round(place)] = min(odds.get(round(place), own), own)
        if bounds[0, axis] == bounds[1, axis] or sum(odds.values()) <= _SCATTERED * (
            belief.dense > axis
        ):
            return None
        if axis:
            return belief._replace(whole=(belief.whole[0], True))
        return belief._replace(whole=(True, belief.whole[1]), centre=0.0, spread=0.0)

    return tried


REFINEMENTS = _line, _slow, _clutter, _whole(1), _whole(0)
"""Each narrows the best belief so far, given a fit's paths and the range; or declines.

Only the first is tried without `priors`.
"""
