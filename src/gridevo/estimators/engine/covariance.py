"""The covariance C of all but the distinct paths: noise, its known colour, and the scatter."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.engine.lattice import block_powers
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import (
    ADD,
    CONJUGATE,
    LEFT_LOWER,
    LEFT_UPPER,
    energy,
    inverse_root,
    matrix,
    multiply,
    total,
)


@kernel
def factorise(problem: Problem) -> None:
    """Make the problem's `roots` and `norms` those of its variances."""
    lattice, colours, noise = problem.lattice, problem.known.colours, problem.noise
    (cells, size), height = colours.shape[1:], lattice.rows.shape[2]
    problem.operations += problem.y.size * size * (size // 3 + len(lattice.dopplers))
    for r in range(len(problem.y)):
        out, colour = problem.roots[r], colours[r % len(colours)]
        level = max(problem.known.totals[r] - noise, 0.0)
        for w in range(cells):
            for v in range(np.uintp(w % size - w % height), np.uintp(w % size)):
                out[w, v] = 0
            end = min(size, cells - w + w % size)
            for v in range(np.uintp(w % size), np.uintp(end)):
                out[w, v] = complex(level * colour[w, v].real, level * colour[w, v].imag)
            for v in range(np.uintp(end), np.uintp(out.shape[1])):
                out[w, v] = 0
        if total(problem.diffuse[r]):
            _add_scatter(problem, r)
        for w in range(cells):
            # Rounding in the large terms must not leave the sum indefinite.
            out[w, w % size] += noise + 1e-13 * out[w, w % size].real
        for top in range(0, cells, size):
            inverse_root(out[top : top + size])
        problem.traces[r] = energy(out.ravel())
        block_powers(lattice, out[:, :size], True, problem.norms[r])


@kernel
def whiten(problem: Problem, antenna: int, vectors: Complex, back: bool) -> Complex:
    """Z^H times `vectors` [cells, count] or, if `back`, Z times them."""
    out = matrix(len(vectors), vectors.shape[1])
    whiten_into(out, problem, antenna, vectors, back)
    return out


@kernel
def whiten_into(out: Complex, problem: Problem, antenna: int, vectors: Complex, back: bool) -> None:
    """`whiten`, into `out`."""
    size = problem.lattice.width * problem.lattice.rows.shape[2]
    for top in range(0, len(out), size):
        end = min(top + size, len(out))
        root = problem.roots[antenna, top:end, : end - top]
        flags = LEFT_UPPER if back else CONJUGATE | LEFT_LOWER
        multiply(out[top:end], root if back else root.T, vectors[top:end], flags)


@kernel
def _add_scatter(problem: Problem, antenna: int) -> None:
    """Each column's share, with itself and the later ones of its block, is one product."""
    rows, pairs, width = problem.lattice.rows, problem.lattice.pairs, problem.lattice.width
    (groups, dopplers, height), columns = rows.shape, pairs.shape[1] // width
    variances, weights = matrix(dopplers, len(pairs)), matrix(dopplers, pairs.shape[1])
    for k in range(dopplers):
        for l in range(len(pairs)):
            variances[k, l] = problem.diffuse[antenna, l, k]
    multiply(weights, variances, pairs, 0)
    right = matrix(dopplers, width * height)
    for b in range(columns):
        count, first = min(width - b % width, columns - b), b % width * height
        for k in range(dopplers):
            for j in range(count):
                weight, group = weights[k, b * width + j], (b + j) % groups
                for a in range(height):
                    right[k, np.uintp(j * height + a)] = weight * rows[group, k, a].conjugate()
        out = problem.roots[antenna, b * height : (b + 1) * height, first : first + count * height]
        multiply(out, rows[b % groups].T, right, ADD)
