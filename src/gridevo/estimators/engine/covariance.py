"""C = noise + what is known but for its level + diffuse scatter, and X such that X C X^H = I.

A wide measurement is cut into blocks of whole columns, so that the cost grows only with its width.
A matrix of blocks is stored as [cells, cells of a block]. X is lower triangular in each.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.lattice import Lattice, column_pairs
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import (
    ADD,
    CONJUGATE,
    LEFT_LOWER,
    LEFT_UPPER,
    matrix,
    multiply,
    padded,
    whitener,
)


class Disturbance(NamedTuple):
    """All that is not the channel's response has the covariance noise I + (total - noise) colour.

    Near the pilot, `colour` is the data that leaks in, and `total` the power of a data cell.
    """

    colour: Complex  # blocks, which set the width of C's; only their upper triangles are read
    total: float
    least_noise: float
    most_noise: float


class Variances(NamedTuple):
    """Those that are fitted."""

    noise: float
    diffuse: Real  # [L, K]: of each lattice point's gain


@kernel
def whitening(lattice: Lattice, known: Disturbance, variances: Variances) -> Complex:
    """X."""
    (cells, size), height, diffuse = known.colour.shape, lattice.rows.shape[2], variances.diffuse
    level, width = max(known.total - variances.noise, 0.0), size // height
    out, pairs = (
        matrix(cells, size),
        matrix(diffuse.shape[1], cells // height * width * diffuse.any()),
    )
    if pairs.size:
        multiply(pairs, diffuse.T + 0j, column_pairs(lattice, width), 0)
    for top in range(0, cells, size):
        count = min(size, cells - top)
        block = matrix(count, padded(count))[:, :count]
        for w in range(count):
            for v in range(np.uintp(w - w % height), np.uintp(count)):
                value = known.colour[top + w, v]
                block[w, v] = complex(level * value.real, level * value.imag)
        for w in range(0, count if pairs.size else 0, height):
            column = (top + w) // height
            _add_scatter(block[w : w + height, w:], lattice, column, pairs[:, column * width :])
        for w in range(count):
            # Rounding in the large terms must not leave the sum indefinite.
            block[w, w] += variances.noise + 1e-13 * block[w, w].real
        factor = whitener(block)
        for w in range(count):
            for v in range(count):
                out[top + w, v] = factor[w, v]
    return out


@kernel
def whiten(factor: Complex, vectors: Complex, back: bool) -> Complex:
    """X times `vectors` [cells, count] or, if `back`, X^H times them."""
    out, size = matrix(len(vectors), vectors.shape[1]), factor.shape[1]
    for top in range(0, len(out), size):
        end = min(top + size, len(out))
        block = factor[top:end, : end - top]
        if back:
            multiply(out[top:end], block.T, vectors[top:end], CONJUGATE | LEFT_UPPER)
        else:
            multiply(out[top:end], block, vectors[top:end], LEFT_LOWER)
    return out


@kernel
def _add_scatter(out: Complex, lattice: Lattice, column: int, pairs: Complex) -> None:
    """Add the diffuse part between `column` and the next, whose products `pairs` [K, j] holds."""
    groups, dopplers, height = lattice.rows.shape
    right = matrix(dopplers, out.shape[1])
    for j in range(out.shape[1] // height):
        rows = lattice.rows[(column + j) % groups]
        for k in range(dopplers):
            for a in range(height):
                right[k, np.uintp(j * height + a)] = pairs[k, j] * rows[k, a].conjugate()
    multiply(out, lattice.rows[column % groups].T, right, ADD)
