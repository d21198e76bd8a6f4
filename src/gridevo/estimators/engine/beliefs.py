"""Beliefs about the paths, as a table. Each that a fit leaves plausible is tried in turn."""

import math
from collections.abc import Callable
from typing import NamedTuple

_NARROW = 0.12  # of the range's width: a wider spread of Dopplers tells too little to be of use
_STILL = 0.03  # bins: a few fitted paths, each a mean of many rays, understate their spread
_STATED = 6.0  # log odds that a line holds, since the user has said so
_RARE = 6.0  # against clutter, which fits a few slow paths as well but predicts them worse
_BROAD = 1.0  # for scatter and for whole bins, whose errors are the milder if they are wrong
_STRAYS = 0.1  # of the fitted paths may lie between bins, though all true ones are on them
_SIDE_LOBE = 10.0  # times a cell's disturbance, which chance seldom reaches
_SHARPEST = 0.02  # bins: one static or first path must not speak for all the others


class Belief(NamedTuple):
    """With no field set, distinct paths lie anywhere in the range, over what scatter they leave."""

    dense: bool = False  # the scatter comes first, and a path must stand out of it
    centre: float = 0.0  # if `spread` is not 0, the scatter's Dopplers are normal about this
    spread: float = 0.0  # and, unless `dense`, so are the paths'
    whole: tuple[bool, bool] = (False, False)  # the Dopplers, and the delays, are whole bins
    line: bool = False  # a path's gains at the antennas follow from its angle

    @property
    def log_odds(self) -> float:
        """Before anything is seen."""
        return (
            _STATED * self.line
            + _BROAD * (self.dense + any(self.whole))
            - _RARE * (self.dense and self.spread > 0)
        )


class Clues(NamedTuple):
    """What is known before a belief is tried. The paths are those of a sparse fit."""

    places: list[list[float]]  # [axes, P]
    errors: list[list[float]]
    strongest: int
    widths: list[float]  # of the range along each axis, of which a line has three
    side_lobes: tuple[float, float]  # the loudest along each axis, or 0 if no cell would show one
    full: bool  # whether the best fit has so many unknowns that its places tell little
    dense: bool  # whether a dense channel was plausible


def _line(belief: Belief, clues: Clues) -> list[Belief]:
    """A stated line may not be calibrated."""
    kinds = {belief.dense, False} if len(clues.widths) > 2 else ()
    return [belief._replace(line=True, dense=dense) for dense in kinds]


def _slow(belief: Belief, clues: Clues) -> list[Belief]:
    """All Dopplers are nearly one, as for a walker or behind a carrier offset."""
    cluster = None if belief.dense else _cluster(clues, math.inf)
    return [belief._replace(centre=cluster[0], spread=max(cluster[1], 1e-6))] if cluster else []


def _clutter(belief: Belief, clues: Clues) -> list[Belief]:
    """The scatter has nearly one Doppler, so that it hides no path which moves otherwise."""
    cluster = _cluster(clues, reach=5 * _STILL) if clues.dense else None
    return [Belief(True, cluster[0], max(cluster[1], _STILL), line=belief.line)] if cluster else []


def _whole_bins(belief: Belief, clues: Clues) -> list[Belief]:
    """Simulators round their paths to bins, on either axis or on both."""
    dopplers, delays = (_may_be_whole(belief, clues, axis) for axis in range(2))
    delays = delays or (dopplers and 0 < clues.side_lobes[1] < _SIDE_LOBE)  # most round both
    dopplers = dopplers and not (belief.spread and not delays)  # a slow belief is nearly that one
    beliefs = [belief._replace(whole=(False, True))] * (delays and clues.widths[0] > 0)
    beliefs += [Belief(whole=(True, False), line=belief.line)] * (dopplers and clues.widths[1] > 0)
    both = (dopplers or not clues.widths[0]) and (delays or not clues.widths[1])
    if both and (dopplers or delays):
        beliefs.append(Belief(whole=(True, True), line=belief.line))
    return [each._replace(dense=dense) for each in beliefs for dense in {belief.dense, False}]


REFINEMENTS: tuple[Callable[[Belief, Clues], list[Belief]], ...] = (
    _line,
    _slow,
    _clutter,
    _whole_bins,
)
"""Each narrows the best belief so far, or declines.

Only the first is tried without `priors`, and the last is not with `false_alarm`.
"""


def _cluster(clues: Clues, reach: float) -> tuple[float, float] | None:
    """The mean and spread of the Dopplers near the strongest's, if they are several and alike."""
    dopplers, narrow = clues.places[0], _NARROW * clues.widths[0]
    if len(dopplers) < 2:
        return None
    middle = dopplers[clues.strongest]
    near = [i for i, each in enumerate(dopplers) if abs(each - middle) < reach]
    if len(near) < min(max(3, len(dopplers) / 2), len(dopplers)):
        return None
    errors = [clues.errors[0][i] for i in near]
    typical = sorted(errors)[(len(errors) - 1) // 2]
    pairs = [(1 / (clues.errors[0][i] ** 2 + typical**2), dopplers[i]) for i in near]
    total = sum(weight for weight, _ in pairs)
    centre = sum(weight * each for weight, each in pairs) / total
    spread = math.sqrt(sum(weight * (each - centre) ** 2 for weight, each in pairs) / total)
    return (centre, spread) if spread < min(narrow, 4 * typical + 0.15) else None


def _may_be_whole(belief: Belief, clues: Clues, axis: int) -> bool:
    """A whole bin has no side lobes. And two neighbours can pass for one path between them."""
    if clues.side_lobes[axis] > _SIDE_LOBE or not clues.widths[axis]:
        return False
    if clues.side_lobes[axis] and (belief.dense or clues.full):
        return True
    odds: dict[int, float] = {}  # the paths of one bin may be a static cluster, so count once
    for place, error in zip(clues.places[axis], clues.errors[axis], strict=True):
        distance, width = (place - round(place)) / (error + 1e-9), max(error, _SHARPEST)
        own = math.log(_STRAYS + math.exp(-(distance**2) / 2) / (2.5 * width))
        odds[round(place)] = min(odds.get(round(place), own), own)
    return sum(odds.values()) > 0
