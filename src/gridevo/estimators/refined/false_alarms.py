"""The significance that noise alone gives some path, somewhere in the range, with a given chance.

Twice the significance of a path with G free gains is a chi-squared field of 2 G degrees over the
range. Its peaks above a high level are as many as the level's expected Euler characteristic
(Worsley, Advances in Applied Probability 26, 1994).
"""

import math

import numpy as np
from scipy import special

from gridevo.arrays import Real
from gridevo.estimators.engine.projection import Projection
from gridevo.estimators.engine.search import Search

SINC = math.pi / math.sqrt(3)
"""How fast a field of unit variance changes with each bin, if its main lobe is a sinc's."""


def level_for(chance: float, lengths: Real, gains: int = 1) -> float:
    """`lengths` are the range's widths along each axis, each times how fast the field changes."""
    from scipy import optimize

    volumes, degrees = np.poly(-lengths), 2 * gains  # of the box, its faces, edges and corners

    def excess(level: float) -> float:
        u = 2 * level
        shape = math.exp((gains - 1) * math.log(level) - level - math.lgamma(gains))
        third = (u**2 - (2 * degrees - 1) * u + (degrees - 1) * (degrees - 2)) / math.sqrt(u)
        terms = enumerate((math.sqrt(u), u - degrees + 1, third), 1)
        densities = [shape * term / (2 * math.pi) ** (axes / 2) for axes, term in terms]
        peaks = volumes @ [special.gammaincc(gains, level), *densities][: len(volumes)]
        return float(peaks + math.log1p(-chance))

    least = gains + math.sqrt(gains) * (len(lengths) - 1)  # beyond which the count only falls
    return float(optimize.brentq(excess, least, 1e3 + 4 * gains)) if excess(least) > 0 else least


def level_of(search: Search, found: Projection, chance: float) -> float:
    """For a search's range. The curvature at its paths tells how sharp the pilots make a peak."""
    paths, axes = found.parameters.shape
    rates = np.full(axes, SINC)
    if paths:
        path = np.sum(np.abs(found.gains), axis=0).argmax()
        precisions = 1 / found.solved[:, path, path].real - 1 / found.variances[path]
        energy = np.sum(np.abs(found.gains[:, path]) ** 2 * precisions) + 1e-300
        rates = np.sqrt(np.abs(found.hessian.diagonal().reshape(axes, paths)[:, path] / energy))
    return level_for(chance, (search.bounds[1] - search.bounds[0]) * rates, len(found.gains))
