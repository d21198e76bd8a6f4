"""Sums over many paths, of terms that are a function of Doppler times one of delay."""

from collections.abc import Callable

import numpy as np

from gridevo.arrays import Complex, Real

AT_ONCE = 2**22
"""Values of a temporary array."""

_FEW = 32  # paths, among which it does not pay to look for equal Dopplers and delays

Function = Callable[[Real], Complex]


def superposed(
    gains: Complex, dopplers: Real, delays: Real, of_doppler: Function, of_delay: Function
) -> Complex:
    """sum_p gains[p] u(dopplers[p]) v(delays[p])^T, as [..., I, J] for gains [paths, ...].

    `of_doppler` gives u as [dopplers, I], and `of_delay` gives v as [delays, J]. Each is asked only
    for distinct values, so paths on a lattice cost little more than its two sides.
    """
    if len(gains) <= _FEW:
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
