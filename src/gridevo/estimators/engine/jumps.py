"""Places that fit a path about as well as its own, and that no small step leads to."""

import numpy as np

from gridevo.estimators.engine.projection import Projection
from gridevo.estimators.engine.search import SETTLED, Search

JUST_AFTER = 1e-9
"""A whole delay belongs to the side before it."""

NEAR = 0.25
"""Bins, within which a path and its mirror image are alike."""

ON_TIME = 2.0
"""Log odds for a delay of exactly 0, against one just after it."""


def hop(search: Search, now: Projection) -> Projection:
    """Try each path at its mirror image in the nearest whole delay, where the channel jumps.

    The two fit alike to first order.
    """
    for path, delay in enumerate(now.parameters[:, 1]):
        whole = np.round(delay)
        image = 2 * whole - delay + JUST_AFTER * (delay == whole)
        if abs(delay - whole) < NEAR and search.bounds[0, 1] <= image <= search.bounds[1, 1]:
            now = _better(search, now, (path, 1), image)
    return _on_zero(search, now)


def _on_zero(search: Search, now: Projection) -> Projection:
    """The first arrival often sets the timing. So a delay that may as well be 0 is taken to be."""
    delays = now.parameters[:, 1]
    for path in np.flatnonzero((search.bounds[0, 1] <= 0) & (delays > 0) & (delays < NEAR)):
        parameters = now.parameters.copy()
        parameters[path, 1] = 0
        trial = search.project(parameters, now.variances)
        now = trial if trial.cost < now.cost + ON_TIME else now
    return now


def unalias(search: Search, now: Projection) -> Projection:
    """If the strongest path presses against an end of the Dopplers, try it at the other end.

    Sparse pilots repeat in Doppler, so it may be drawn to an alias that lies just outside.
    """
    if not len(now.parameters):
        return now
    path = int(np.abs(now.gains).sum(axis=0).argmax())
    doppler, (low, high) = now.parameters[path, 0], search.bounds[:, 0]
    if low < doppler < high or low == high:
        return now
    return _better(search, now, (path, 0), low + high - doppler)


def _better(search: Search, now: Projection, index: tuple[int, int], value: float) -> Projection:
    """`now`, or the paths moved from where one of their parameters has that `value`."""
    parameters = now.parameters.copy()
    parameters[index] = value
    trial = search.move(search.project(parameters, now.variances))
    return trial if trial.cost < now.cost - SETTLED else now
