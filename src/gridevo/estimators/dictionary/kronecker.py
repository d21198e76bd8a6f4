"""Sums over a grid's points that use the atoms' structure, at a cost that hardly grows with L.

An atom is r (x) v, where r is real and is shared by all points of one Doppler. So

    sum_i alpha_i phi_i phi_i^H  =  sum over Dopplers of  (r r^T) (x) sum_i alpha_i v_i v_i^H

A Hermitian matrix is packed as the real matrix Re + Im, which keeps inner products.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import matrix, multiply_real, padded, power
from gridevo.kernels.simd import VECTOR


class Factors(NamedTuple):
    """The two factors of each atom, and their outer products."""

    groups: Integer  # [L]: which r each point has
    r: Real  # [groups, rows]
    r_pairs: Real  # [groups, rows (rows + 1) / 2]: the upper triangle of r r^T
    v: Complex  # [L, columns]
    v_pairs: Real  # [L, columns^2 or a few more]: conj(v) v^T, packed


@kernel
def factorise(positions: Real, atoms: Complex, rows: int) -> Factors:
    """The factors of `atoms[:, 0]`, each of which is a window of `rows` rows."""
    points, columns = len(positions), atoms.shape[2] // rows
    groups, leaders, count = np.empty(points, np.intp), np.empty(points, np.intp), 0
    for i in range(points):
        group = count - 1
        while group >= 0 and rows > 1 and positions[leaders[group], 0] != positions[i, 0]:
            group -= 1
        if group < 0:
            group, leaders[count], count = count, i, count + 1
        groups[i] = group

    r, r_pairs = np.empty((count, rows)), np.empty((count, rows * (rows + 1) // 2))
    for group in range(count):
        _row_factor(atoms[leaders[group], 0], r[group])
        pair = 0
        for a in range(rows):
            for a2 in range(a, rows):
                r_pairs[group, pair] = r[group, a] * r[group, a2]
                pair += 1

    v = np.zeros((points, columns), np.complex128)
    v_pairs = np.zeros((points, -(-columns * columns // (2 * VECTOR)) * 2 * VECTOR))
    for i in range(points):
        group = groups[i]
        for b in range(columns):
            x = y = 0.0
            for a in range(rows):
                cell = atoms[i, 0, np.uintp(a * columns + b)]
                x, y = x + r[group, a] * cell.real, y + r[group, a] * cell.imag
            v[i, b] = complex(x, y)
        for b in range(columns):
            for b2 in range(columns):
                product = v[i, b].conjugate() * v[i, b2]
                v_pairs[i, np.uintp(b * columns + b2)] = product.real + product.imag
    return Factors(groups, r, r_pairs, v, v_pairs)


@kernel
def _row_factor(atom: Complex, r: Real) -> None:
    """Read r, of unit length, off the atom's strongest column."""
    columns, peak, total = len(atom) // len(r), 0, 0.0
    for w in range(len(atom)):
        if power(atom[w]) > power(atom[peak]):
            peak = w
    for a in range(len(r)):
        r[a] = (atom[a * columns + peak % columns] * atom[peak].conjugate()).real
        total += r[a] ** 2
    for a in range(len(r)):
        r[a] /= np.sqrt(total)


@kernel
def outer_sum(factors: Factors, weights: Real) -> Complex:
    """The upper triangle of sum_i weights[i] conj(phi_i) phi_i^T. The rest is not set."""
    groups, r, r_pairs, v, v_pairs = factors
    rows, columns, width = r.shape[1], v.shape[1], v_pairs.shape[1]
    sums, blocks = matrix(len(r), width // 2), matrix(r_pairs.shape[1], width // 2)
    sums.fill(0)
    packed = sums.view(np.float64)
    for i in range(len(v)):
        group, weight = groups[i], weights[i] / 2
        for j in range(width):
            packed[group, j] += weight * v_pairs[i, j]
    multiply_real(blocks, r_pairs.T, sums)

    out, packed, pair = matrix(rows * columns, padded(rows * columns)), blocks.view(np.float64), 0
    for a in range(rows):
        for a2 in range(a, rows):
            for b in range(columns):
                for b2 in range(columns):
                    x = packed[pair, np.uintp(b * columns + b2)]
                    mirror = packed[pair, np.uintp(b2 * columns + b)]
                    row, column = np.uintp(a * columns + b), np.uintp(a2 * columns + b2)
                    out[row, column] = complex(x + mirror, x - mirror)
            pair += 1
    return out


@kernel
def quadratic_forms(factors: Factors, hermitian: Complex) -> Real:
    """phi_i^T `hermitian` conj(phi_i) for each point."""
    groups, r, r_pairs, v, v_pairs = factors
    rows, columns, width = r.shape[1], v.shape[1], v_pairs.shape[1]
    sums, blocks = matrix(len(r), width // 2), matrix(r_pairs.shape[1], width // 2)
    blocks.fill(0)
    packed, pair = blocks.view(np.float64), 0
    for a in range(rows):
        for a2 in range(a, rows):
            for b in range(columns):
                for b2 in range(columns):
                    value = hermitian[a * columns + b, np.uintp(a2 * columns + b2)]
                    if a2 > a:
                        value += hermitian[a2 * columns + b, np.uintp(a * columns + b2)]
                    packed[pair, np.uintp(b * columns + b2)] = value.real + value.imag
            pair += 1
    multiply_real(sums, r_pairs, blocks)

    out, packed = np.empty(len(v)), sums.view(np.float64)
    for i in range(len(v)):
        group, total = groups[i], 0.0
        for j in range(width):
            total += packed[group, j] * v_pairs[i, j]
        out[i] = total
    return out


@kernel
def correlations(factors: Factors, vectors: Complex) -> Complex:
    """phi_i^H vectors[t], as [points, vectors]."""
    groups, r, _, v, _ = factors
    rows, columns = r.shape[1], v.shape[1]
    out, by_group = np.empty((len(v), len(vectors)), np.complex128), matrix(len(r), columns)
    for t in range(len(vectors)):
        multiply_real(by_group, r, vectors[t, : rows * columns].reshape(rows, columns))
        for i in range(len(v)):
            group, total = groups[i], 0j
            for b in range(columns):
                total += v[i, b].conjugate() * by_group[group, b]
            out[i, t] = total
    return out
