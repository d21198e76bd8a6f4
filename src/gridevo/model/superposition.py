"""Sums over many paths, at the cost of the few nodes or distinct values that stand for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from gridevo.arrays import Complex, Real

EXACT = 1e-12
"""An error that counts as none."""

AT_ONCE = 2**22
"""Values of a temporary array."""

FEW_PATHS = 32  # among which it does not pay to look for equal Dopplers and delays

Function = Callable[[Real], Complex]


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


def superposed(
    gains: Complex, dopplers: Real, delays: Real, of_doppler: Function, of_delay: Function
) -> Complex:
    """sum_p gains[p] u(dopplers[p]) v(delays[p])^T, as [..., I, J] for gains [paths, ...].

    `of_doppler` gives u as [dopplers, I], and `of_delay` gives v as [delays, J]. Each is asked only
    for distinct values, so paths on a lattice cost little more than its two sides.
    """
    if len(gains) <= FEW_PATHS:
        return (of_doppler(dopplers).T * np.moveaxis(gains, 0, -1)[..., None, :]) @ of_delay(delays)
    rows, row_of = np.unique(dopplers, return_inverse=True)
    columns, column_of = np.unique(delays, return_inverse=True)
    values_a_column = max(len(rows) * gains[0].size, of_delay(columns[:1]).size)
    if len(columns) > 1 and len(columns) * values_a_column > AT_ONCE:
        early = column_of < len(columns) // 2
        first, second = (
            superposed(gains[half], dopplers[half], delays[half], of_doppler, of_delay)
            for half in (early, ~early)
        )
        return first + second
    lattice = np.zeros((len(rows) * len(columns), *gains.shape[1:]), complex)
    np.add.at(lattice, row_of * len(columns) + column_of, gains)
    lattice = lattice.reshape(len(rows), -1)
    mixed = (of_doppler(rows).T @ lattice).reshape(-1, len(columns), gains[0].size)
    total = mixed.transpose(2, 0, 1).reshape(-1, len(columns)) @ of_delay(columns)
    return total.reshape(*gains.shape[1:], len(mixed), -1)
