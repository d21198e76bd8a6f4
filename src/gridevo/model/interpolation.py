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
    half_span = float(np.ptp(distinct)) / 2 if distinct.size else 0.0
    radians = 2 * np.pi * bandwidth * half_span
    count = math.ceil(radians + 9 * np.cbrt(radians) + 4)
    if distinct.size <= count:
        return distinct, (np.arange(distinct.size)[:, None] == index).astype(float)
    middle, nodes = distinct[0] + half_span, chebpts1(count)
    basis = chebvander((points - middle) / half_span, count - 1)
    return middle + half_span * nodes, np.linalg.solve(chebvander(nodes, count - 1).T, basis.T)
