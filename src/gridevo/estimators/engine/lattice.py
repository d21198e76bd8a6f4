"""The lattice on which new paths are sought and the diffuse part lies.

An atom is an outer product, so a vector meets the whole lattice in two small matrix products.
Throughout the engine, cell (a, b) of a measurement of R rows is entry b R + a.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, delay_at, doppler_at
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, power


class Lattice(NamedTuple):
    """Point [l, k] has the atom rows[b, k, a] columns[l, b], as an `AtomTable` would give it."""

    dopplers: Real  # [K]
    delays: Real  # [L]
    rows: Complex  # [C, K, R], or [1, K, R] if all columns share them
    columns: Complex  # [L, C]


@kernel
def lattice_of(table: AtomTable, dopplers: Real, delays: Real) -> Lattice:
    """Every Doppler with every delay."""
    height, width = table.height, len(table.twist)
    groups = width if table.twist.any() or table.doppler.shape[2] > height else 1
    rows, columns = (
        np.empty((groups, len(dopplers), height), np.complex128),
        matrix(len(delays), width),
    )
    for k in range(len(dopplers)):
        values = doppler_at(table, dopplers[k])
        for b in range(groups):
            angle, first = table.twist[b] * dopplers[k], b * height % values.shape[1]
            turn = complex(math.cos(angle), math.sin(angle))
            for a in range(height):
                rows[b, k, a] = values[0, first + a] * turn
    for l in range(len(delays)):
        values = delay_at(table, delays[l])
        for b in range(width):
            columns[l, b] = values[0, b]
    return Lattice(dopplers, delays, rows, columns)


@kernel
def correlate(lattice: Lattice, vectors: Complex) -> Complex:
    """a^H v for each point and each of `vectors` [cells, count], as [L, K, count]."""
    partial = _along_doppler(lattice, vectors, 0)
    out = matrix(len(lattice.delays), partial.shape[1])
    multiply(out, lattice.columns, partial, CONJUGATE)
    return out.reshape(len(lattice.delays), len(lattice.dopplers), vectors.shape[1])


@kernel
def superpose(lattice: Lattice, gains: Complex) -> Complex:
    """The adjoint of `correlate`: the atoms times `gains` [L, K, count], as [cells, count]."""
    (groups, dopplers, height), (delays, columns) = lattice.rows.shape, lattice.columns.shape
    partial, out = matrix(columns, gains[0].size), matrix(columns * height, gains.shape[2])
    multiply(partial, lattice.columns.T, gains.reshape(delays, -1), 0)
    for b in range(columns):
        rows, own = lattice.rows[b % groups], partial[b].reshape(dopplers, -1)
        multiply(out[b * height : (b + 1) * height], rows.T, own, 0)
    return out


@kernel
def whitened_norms(lattice: Lattice, whitener: Complex) -> Real:
    """[L, K]: a^H C^-1 a, the sum of a's squared products with the whitener's rows."""
    (dopplers, height), size = lattice.rows.shape[1:], whitener.shape[1]
    columns, width = lattice.columns.shape[1], size // height
    pairs = np.zeros((columns * width, dopplers), np.complex128)  # column b with column b + j
    for last in range(columns):
        first = last - last % width
        adjoint = matrix((last + 1 - first) * height, height)
        for w in range(len(adjoint)):
            for a in range(height):
                adjoint[w, a] = whitener[last * height + a, w].conjugate()
        _add_pairs(pairs, _along_doppler(lattice, adjoint, first), first, width)
    return _along_delay(lattice, pairs, width)


@kernel
def block_powers(lattice: Lattice, vectors: Complex, size: int) -> Real:
    """[L, K]: the sum of |a^H v|^2 over `vectors`, with each block of `size` cells on its own."""
    dopplers, height = lattice.rows.shape[1:]
    columns, width = lattice.columns.shape[1], size // height
    pairs = np.zeros((columns * width, dopplers), np.complex128)
    partial = _along_doppler(lattice, vectors, 0)
    for first in range(0, columns, width):
        _add_pairs(pairs, partial[first : first + width], first, width)
    return _along_delay(lattice, pairs, width)


@kernel
def column_pairs(lattice: Lattice, width: int) -> Complex:
    """[L, C x width]: each column's value times the conjugates of itself and of the next."""
    delays, columns = lattice.columns.shape
    out = np.zeros((delays, columns * width), np.complex128)
    for l in range(delays):
        for b in range(columns):
            for j in range(min(width, columns - b)):
                out[l, b * width + j] = (
                    lattice.columns[l, b] * lattice.columns[l, b + j].conjugate()
                )
    return out


@kernel
def summed_powers(values: Complex, first: int, last: int) -> Real:
    """[L, K]: the sum of |values[l, k, first:last]|^2."""
    out = np.zeros((len(values), values.shape[1]))
    for l in range(len(values)):
        for k in range(values.shape[1]):
            for i in range(np.uintp(first), np.uintp(last)):
                out[l, k] += power(values[l, k, i])
    return out


@kernel
def _along_doppler(lattice: Lattice, vectors: Complex, first: int) -> Complex:
    """[columns, K x count]: each column of `vectors`, from column `first`, against its rows."""
    (groups, dopplers, height), count = lattice.rows.shape, vectors.shape[1]
    out = matrix(len(vectors) // height * dopplers, count)
    for b in range(len(vectors) // height):
        rows, column = lattice.rows[(first + b) % groups], vectors[b * height : (b + 1) * height]
        multiply(out[b * dopplers : (b + 1) * dopplers], rows, column, CONJUGATE)
    return out.reshape(len(vectors) // height, dopplers * count)


@kernel
def _add_pairs(pairs: Complex, partial: Complex, first: int, width: int) -> None:
    """Add the products of `_along_doppler`'s columns, which are those from `first` on."""
    dopplers = pairs.shape[1]
    count = partial.shape[1] // dopplers
    for b in range(len(partial)):
        for j in range(len(partial) - b):
            for k in range(dopplers):
                total = 0j
                for i in range(np.uintp(k * count), np.uintp((k + 1) * count)):
                    total += partial[b, i] * partial[b + j, i].conjugate()
                pairs[(first + b) * width + j, k] += total * (2 if j else 1)


@kernel
def _along_delay(lattice: Lattice, pairs: Complex, width: int) -> Real:
    sums = matrix(len(lattice.delays), pairs.shape[1])
    multiply(sums, column_pairs(lattice, width), pairs, CONJUGATE)
    out = np.empty((len(sums), pairs.shape[1]))
    for l in range(len(out)):
        for k in range(out.shape[1]):
            out[l, k] = sums[l, k].real
    return out
