"""A few nodes that stand for any number of points of a band-limited function."""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from gridevo.arrays import Real


def interpolation(points: Real, bandwidth: float = 0.5) -> tuple[Real, Real]:
    """Nodes, and weights [nodes, points], with f(points) = f(nodes) @ weights to 1e-12.

    That holds for every f with no frequency above `bandwidth` cycles a unit. The nodes are
    Chebyshev's, or the distinct points themselves where those are fewer.
    """
    distinct, index = np.unique(points, return_inverse=True)
    count = node_count(distinct, bandwidth)
    if distinct.size == count:
        return distinct, (np.arange(distinct.size)[:, None] == index).astype(float)
    half_span = float(np.ptp(distinct)) / 2
    middle, nodes = distinct[0] + half_span, chebpts1(count)
    basis = chebvander((points - middle) / half_span, count - 1)
    return middle + half_span * nodes, np.linalg.solve(chebvander(nodes, count - 1).T, basis.T)


def node_count(points: Real, bandwidth: float) -> int:
    """How many nodes `interpolation` gives."""
    distinct = np.unique(points)
    radians = np.pi * bandwidth * float(np.ptp(distinct)) if distinct.size else 0.0
    return min(math.ceil(radians + 9 * np.cbrt(radians) + 4), distinct.size)
