"""A fitted channel, as any table over its range sees it."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, delay_at, doppler_at
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import matrix, multiply, power, turn


class Spreading(NamedTuple):
    """The delay-Doppler spreading function: distinct paths, and scatter on a lattice.

    A weight is a gain times the phase that all of its atom's cells share, so that the weights of
    neighbours add up. That phase has the `AtomTable`'s rates.
    """

    places: Real  # [P, 2 or more]
    weights: Complex  # [antennas, P]
    dopplers: Real  # [K]
    delays: Real  # [L]
    scatter: Complex  # [antennas, L, K]
    scattered: bool  # whether any of that is not zero
    phase_rates: Real


@kernel
def by_doppler(table: AtomTable, channel: Spreading, antenna: int) -> tuple[Real, Complex, Complex]:
    """The channel as one outer product for each Doppler: those Dopplers, rows, and columns."""
    places, weights, dopplers, delays, scatter, scattered, rates = channel
    paths, count, width = len(places), len(places) + len(dopplers) * scattered, len(table.twist)
    own = table.phase_rates
    first, second, cross = own[0] - rates[0], own[1] - rates[1], own[2] - rates[2]
    every, rows = np.empty(count), matrix(count, table.doppler.shape[2])
    filters = matrix(paths + len(delays) * scattered, width)
    gains, columns = np.zeros((count, len(filters)), np.complex128), matrix(count, width)
    for i in range(count):
        k = every[i] = places[i, 0] if i < paths else dopplers[i - paths]
        values = doppler_at(table, k)
        for a in range(rows.shape[1]):
            rows[i, a] = values[0, a]
    for j in range(len(filters)):
        l = places[j, 1] if j < paths else delays[j - paths]
        values = delay_at(table, l)
        for b in range(width):
            filters[j, b] = values[0, b]
        for i in range(min(j, paths), j + 1 if j < paths else count):
            weight = weights[antenna, j] if j < paths else scatter[antenna, j - paths, i - paths]
            gains[i, j] = weight * turn(every[i] * (first + cross * l) + second * l)
    multiply(columns, gains, filters, 0)
    return every, rows, columns


@kernel
def synthesised(table: AtomTable, channel: Spreading) -> Complex:
    """[antennas, cells]: its measurement, without noise."""
    height, twist = table.height, table.twist
    out = np.empty((len(channel.weights), len(twist), height), np.complex128)
    for r in range(len(out)):
        dopplers, rows, columns = by_doppler(table, channel, r)
        for b in range(len(twist)):
            for i in range(len(dopplers) * (twist[b] != 0)):
                columns[i, b] *= turn(twist[b] * dopplers[i])
            first = b * height % rows.shape[1]
            multiply(out[r, b : b + 1], columns[:, b : b + 1].T, rows[:, first:], 0)
    return out.reshape(len(out), -1)


@kernel
def listed(channel: Spreading, share: float, least: float) -> tuple[Complex, Real]:
    """A `share` of the gains h [points, antennas], with their places.

    Lattice points whose power is under `least` are left out.
    """
    own, weights, dopplers, delays, scatter, scattered, rates = channel
    paths, most, count = len(own), len(own) + scatter[0].size * scattered, 0
    gains, places = matrix(most, len(weights)), np.empty((most, 2))
    for i in range(most):
        row, column = divmod(i - paths, len(dopplers))
        k, l = (own[i, 0], own[i, 1]) if i < paths else (dopplers[column], delays[row])
        factor, size = share * turn(-k * (rates[0] + rates[2] * l) - rates[1] * l), 0.0
        for r in range(len(weights)):
            gains[count, r] = factor * (weights[r, i] if i < paths else scatter[r, row, column])
            size += power(gains[count, r])
        places[count, 0], places[count, 1] = k, l
        count += i < paths or size > least
    return gains[:count], places[:count]
