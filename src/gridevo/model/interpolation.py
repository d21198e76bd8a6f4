"""A few nodes that stand for any number of points of a band-limited function."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from gridevo.arrays import Complex, Real

EXACT = 1e-12
"""An error that counts as none."""


@dataclass(frozen=True)
class Nodes:
    """Places such that f(points) = weights(points) @ f(places), for every f within a band.

    They are Chebyshev's over `span`, or the distinct points themselves where those are fewer.
    """

    places: Real
    span: tuple[float, float] | None = None
    centre: float = 0.0

    @classmethod
    def over(cls, points: Real, bandwidth: float, centre: float, error: float) -> "Nodes":
        """For frequencies within `bandwidth` of `centre`, in cycles a unit."""
        distinct = np.unique(points)
        if len(distinct) < 2:
            return cls(distinct)
        low, high = distinct[0], distinct[-1]
        radians = math.pi * bandwidth * (high - low)
        count = _count(radians, error)
        if len(distinct) <= count:
            return cls(distinct)
        return cls(low + (high - low) * (chebpts1(count) + 1) / 2, (low, high), centre)

    def __len__(self) -> int:
        return len(self.places)

    def weights(self, points: Real) -> Complex:
        """[points, nodes]."""
        offsets = points[:, None] - self.places
        if self.span is None:
            return (offsets == 0).astype(complex)
        # The barycentric formula.
        orders = np.arange(len(self))
        terms = (-1.0) ** orders * np.sin(np.pi * (orders + 0.5) / len(self))
        terms = terms / np.where(offsets == 0, 1e-100, offsets)
        phases = np.outer(*(np.exp(2j * np.pi * self.centre * x) for x in (points, -self.places)))
        return terms / terms.sum(axis=1, keepdims=True) * phases


def _count(radians: float, error: float) -> int:
    """How many terms exp(j radians x) needs over |x| <= 1. Term n has the size 2 J_n(radians)."""
    digits = -math.log10(error)
    count = math.ceil(radians + 1.72 * math.cbrt(radians * digits**2) + digits / 3)
    # That holds for wide spans. For narrow ones, J_n(r) < (r / 2)^n / n! may allow fewer.
    while count > 1 and (count - 1) * math.log(radians / 2) - math.lgamma(count) < math.log(error):
        count -= 1
    return count
