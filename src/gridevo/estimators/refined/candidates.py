"""The lattice on which new paths are sought and the diffuse part is laid.

An atom is an outer product, so a vector meets the whole lattice in two small matrix products.
Here and in the rest of this family, cell (a, b) of a window of R rows is entry b R + a.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, expand
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, matrix, multiply, power


class Candidates(NamedTuple):
    """Point l K + k has the atom rows[k, a] turns[k, b] columns[l, b]."""

    dopplers: Real  # [K]
    delays: Real  # [L]
    rows: Complex  # [K, R]
    turns: Complex  # [K, C]
    columns: Complex  # [L, C]


@kernel
def candidates_at(table: AtomTable, dopplers: Real, delays: Real) -> Candidates:
    """The lattice of every Doppler with every delay."""
    rows = matrix(len(dopplers) + 1, table.doppler.shape[2])
    columns = matrix(len(delays) + 1, table.delay.shape[2])
    turns = matrix(len(dopplers), len(table.twist))
    # Each value is followed by its slope, which the next value overwrites.
    for k in range(len(dopplers)):
        expand(table.doppler, dopplers[k] - table.bounds[0, 0], rows[k : k + 2])
        for b in range(len(table.twist)):
            angle = table.twist[b] * dopplers[k]
            turns[k, b] = complex(math.cos(angle), math.sin(angle))
    for l in range(len(delays)):
        expand(table.delay, delays[l] - table.bounds[0, 1], columns[l : l + 2])
    return Candidates(dopplers, delays, rows[:-1], turns, columns[:-1])


@kernel
def correlate(lattice: Candidates, vectors: Complex, first: int) -> Complex:
    """a^H v as [points, vectors], for `vectors` over whole columns from column `first`."""
    dopplers, height = lattice.rows.shape
    width, count = len(vectors) // height, vectors.shape[1]
    partial = matrix(width * dopplers, count)
    for b in range(width):
        column = vectors[b * height : (b + 1) * height]
        multiply(partial[b * dopplers : (b + 1) * dopplers], lattice.rows, column, CONJUGATE)
        for k in range(dopplers):
            turn = lattice.turns[k, first + b].conjugate()
            for i in range(count):
                partial[b * dopplers + k, i] *= turn
    out = matrix(len(lattice.delays), dopplers * count)
    weights = lattice.columns[:, first : first + width]
    multiply(out, weights, partial.reshape(width, dopplers * count), CONJUGATE)
    return out.reshape(len(lattice.delays) * dopplers, count)


@kernel
def add_powers(total: Real, matched: Complex, sign: float) -> None:
    """Add each point's summed squares, times `sign`."""
    for point in range(len(total)):
        squares = 0.0
        for i in range(matched.shape[1]):
            squares += power(matched[point, i])
        total[point] += sign * squares


@kernel
def whitened_norms(lattice: Candidates, whitener: Complex) -> Real:
    """a^H C^-1 a for each point: the sum of its squared products with the whitener's rows."""
    height, size = lattice.rows.shape[1], whitener.shape[1]
    norms = np.zeros(len(lattice.dopplers) * len(lattice.delays))
    for column in range(len(whitener) // height):
        top = column * height
        first = top if size == 1 else top - top % size
        rows = matrix(top + height - first, height)
        for w in range(len(rows)):
            for a in range(height):
                if size > 1:
                    rows[w, a] = whitener[top + a, w].conjugate()
                else:
                    rows[w, a] = whitener[top + a, 0] * (w == a)
        add_powers(norms, correlate(lattice, rows, first // height), 1.0)
    return norms
