"""Which side a path lies on, where the channel jumps as a delay passes a whole number."""

import numpy as np

from gridevo.estimators.engine.projection import Projection
from gridevo.estimators.engine.search import SETTLED, Search

JUST_AFTER = 1e-9
"""A whole delay belongs to the side before it."""

NEAR = 0.25
"""Bins, within which a path and its mirror image are alike."""


def hop(search: Search, now: Projection) -> Projection:
    """Try each path at its mirror image in the nearest whole delay.

    Moving cannot take it there, and the two fit alike to first order.
    """
    for path, delay in enumerate(now.parameters[:, 1]):
        whole = np.round(delay)
        image = 2 * whole - delay + JUST_AFTER * (delay == whole)
        if abs(delay - whole) < NEAR and search.bounds[0, 1] <= image <= search.bounds[1, 1]:
            parameters = now.parameters.copy()
            parameters[path, 1] = image
            trial = search.move(search.project(parameters, now.variances))
            if trial.cost < now.cost - SETTLED:
                now = trial
    return now
