"""The lattice on which new paths are sought and the scatter lies.

An atom is an outer product, so a vector meets the whole lattice in two small matrix products.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, delay_at, doppler_at
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, turn
from gridevo.kernels.records import record


@record
class Lattice:
    """Point [l, k] has the atom rows[b, k, a] columns[l, b], as an `AtomTable` would give it."""

    dopplers: Real  # [K]
    delays: Real  # [L]
    rows: Complex  # [C, K, R], or [1, K, R] if all columns share them
    columns: Complex  # [L, C]
    pairs: Complex  # [L, C x width]: each column times the conjugates of itself and the next
    width: int  # columns in a block


@kernel
def lattice_of(table: AtomTable, dopplers: Real, delays: Real, width: int) -> Lattice:
    """Every Doppler with every delay."""
    height, twist = table.height, table.twist
    groups = len(twist) if twist[0] or table.doppler.shape[2] > height else 1
    rows = np.empty((groups, len(dopplers), height), np.complex128)
    for k in range(len(dopplers)):
        values = doppler_at(table, dopplers[k])
        for b in range(groups):
            twisted, first = turn(twist[b] * dopplers[k]), b * height % values.shape[1]
            for a in range(height):
                rows[b, k, a] = values[0, np.uintp(first + a)] * twisted
    columns, pairs = matrix(len(delays), len(twist)), matrix(len(delays), len(twist) * width)
    for l in range(len(delays)):
        values = delay_at(table, delays[l])
        for b in range(len(twist)):
            columns[l, b] = values[0, b]
            for j in range(width):
                pairs[l, b * width + j] = values[0, b] * values[0, (b + j) % len(twist)].conjugate()
    return Lattice(dopplers, delays, rows, columns, pairs, width)


@kernel
def correlate(lattice: Lattice, vectors: Complex) -> Complex:
    """a^H v for each point and each of `vectors` [cells, count], as [L K, count]."""
    (delays, columns), count = lattice.columns.shape, vectors.shape[1]
    out = matrix(delays, len(lattice.dopplers) * count)
    partial = _along_doppler(lattice, vectors, 0, 0)
    multiply(out, lattice.columns, partial.reshape(columns, out.shape[1]), CONJUGATE)
    return out.reshape(delays * len(lattice.dopplers), count)


@kernel
def superpose(lattice: Lattice, gains: Complex, out: Complex) -> None:
    """The adjoint of `correlate`: the atoms times `gains` [L, K], into `out` [cells, 1]."""
    rows, columns = lattice.rows, lattice.columns
    partial, height = matrix(columns.shape[1], rows.shape[1]), rows.shape[2]
    multiply(partial, columns.T, gains, 0)
    for b in range(len(partial)):
        column = out[b * height : (b + 1) * height]
        multiply(column, rows[b % len(rows)].T, partial[b].reshape(-1, 1), 0)


@kernel
def block_powers(lattice: Lattice, vectors: Complex, triangular: bool, out: Real) -> None:
    """out[l, k] is the sum of |a^H v|^2 over `vectors`, with each block of cells on its own."""
    (_, dopplers, height), width, count = lattice.rows.shape, lattice.width, vectors.shape[1]
    products = np.zeros((lattice.pairs.shape[1], dopplers), np.complex128)
    for first in range(0, lattice.columns.shape[1], width):
        block, step = vectors[first * height : (first + width) * height], height * triangular
        partial, columns = _along_doppler(lattice, block, first, step), len(block) // height
        for b in range(columns):
            for j in range(columns - b):
                for k in range(dopplers):
                    one, other, total = b * dopplers + k, (b + j) * dopplers + k, 0j
                    for i in range(np.uintp((b + j) * step), np.uintp(count)):
                        total += partial[one, i] * partial[other, i].conjugate()
                    products[(first + b) * width + j, k] = total * (2 if j else 1)
    sums = matrix(len(out), dopplers)
    multiply(sums, lattice.pairs, products, CONJUGATE)
    for l in range(len(out)):
        for k in range(dopplers):
            out[l, k] = sums[l, k].real


@kernel
def _along_doppler(lattice: Lattice, vectors: Complex, first: int, step: int) -> Complex:
    """[columns x K, count], from column `first` on. Each skips `step` more of the `vectors`."""
    rows, (groups, dopplers, height) = lattice.rows, lattice.rows.shape
    out = matrix(len(vectors) // height * dopplers, vectors.shape[1])
    for b in range(len(vectors) // height):
        own, column = out[b * dopplers : (b + 1) * dopplers, b * step :], vectors[b * height :]
        multiply(own, rows[(first + b) % groups], column[:, b * step :], CONJUGATE)
    return out
