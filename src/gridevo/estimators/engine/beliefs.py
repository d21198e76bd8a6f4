"""Beliefs about the paths, as a table. Each that a fit leaves plausible is tried in turn."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from gridevo.arrays import Real
from gridevo.estimators.engine.fit import Solution

_NARROW = 0.12  # of the range's width: a wider spread of Dopplers tells too little to be of use
_STRAYS = 0.1  # of the fitted paths may lie between bins, though all true ones are on them
_SHARPEST = 0.02  # bins: one static or first path must not speak for all the others


class Belief(NamedTuple):
    """With no field set, distinct paths lie anywhere in the range, over what scatter they leave."""

    dense: bool = False  # the scatter comes first, and a path must stand out of it
    centre: float = 0.0  # if `spread` is not 0, the Dopplers are normal about this
    spread: float = 0.0
    whole: tuple[bool, bool] = (False, False)  # the Dopplers, and the delays, are whole bins
    line: bool = False  # a path's gains at the antennas follow from its angle


def _line(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """A stated line may not be calibrated."""
    return belief._replace(line=True) if bounds.shape[1] > 2 else None


def _slow(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """All Dopplers are nearly one, as for a walker or behind a carrier offset."""
    dopplers, errors = fit.places[:, 0].tolist(), fit.uncertainty.errors[:, 0].tolist()
    if len(dopplers) < 2:
        return None
    typical = statistics.median(errors)
    weights = [1 / (each**2 + typical**2) for each in errors]
    centre = statistics.fmean(dopplers, weights)
    spread = math.sqrt(statistics.fmean([(each - centre) ** 2 for each in dopplers], weights))
    if not spread < min(_NARROW * (bounds[1, 0] - bounds[0, 0]), 4 * typical + 0.15):
        return None
    return belief._replace(centre=centre, spread=max(spread, 1e-6))


def _scattered(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
    """Paths of one Doppler have only the delay to tell them apart, so few of them stand alone."""
    return belief._replace(dense=True) if belief.spread and not belief.dense else None


def _whole(axis: int) -> Callable[[Belief, Solution, Real], Belief | None]:
    """Simulators round their paths to bins. Two neighbours can pass for one path between them."""

    def tried(belief: Belief, fit: Solution, bounds: Real) -> Belief | None:
        odds = 0.0
        for place, error in zip(
            fit.places[:, axis].tolist(), fit.uncertainty.errors[:, axis].tolist(), strict=True
        ):
            distance = (place - round(place)) / (error := error + 1e-9)
            odds += math.log(_STRAYS + math.exp(-(distance**2) / 2) / (2.5 * max(error, _SHARPEST)))
        if bounds[0, axis] == bounds[1, axis] or odds <= 0:
            return None
        if axis:
            return belief._replace(whole=(belief.whole[0], True))
        return belief._replace(whole=(True, belief.whole[1]), centre=0.0, spread=0.0)

    return tried


REFINEMENTS = _line, _slow, _scattered, _whole(1), _whole(0)
"""Each narrows the best belief so far, given a fit's paths and the range; or declines.

Only the first is tried without `priors`.
"""
