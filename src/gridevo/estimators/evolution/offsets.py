"""The off-grid part of learning: each strong point's offset from its place on the grid."""

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.evolution.grid import ABOVE, BELOW, Grid
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, UPPER, inner, matrix, multiply, padded

_SWEEPS = 5
_STILL = 1e-3  # bins: a sweep that moves nothing further is the last


@kernel
def update_offsets(
    grid: Grid,
    points: Integer,
    chosen: Integer,
    alpha: Real,
    atoms: Complex,
    solved: Complex,
    stride: int,
) -> None:
    """Minimise the expected misfit over the offsets, one axis after the other.

    Those of `points` whose places are `chosen` stay within their half intervals; the others return
    to zero. `atoms` holds the points' columns of Phi as rows, and `solved` holds Sigma_y^-1 times
    each snapshot and then times each of them, under the prior variances `alpha`. A `stride` above
    1 lengthens the move that many times.
    """
    count, offsets, intervals = len(points), grid.offsets, grid.intervals
    hessian, descent = _quadratic(grid, points, alpha, atoms, solved)
    for row in range(len(descent)):
        descent[row] *= stride
    dropped = np.ones(count, np.bool_)
    for j in chosen:
        dropped[j] = False
    for axis in range(offsets.shape[1]):
        for j in range(count):
            if dropped[j]:
                _follow(hessian, descent, axis * count + j, -offsets[points[j], axis])
                offsets[points[j], axis] = 0.0
        for _ in range(_SWEEPS):
            longest = 0.0
            for j in chosen:
                i, row, offset = points[j], axis * count + j, 0.0
                if hessian[row, row] > 0:
                    offset = offsets[i, axis] + descent[row] / hessian[row, row]
                    offset = max(offset, -intervals[i, axis, BELOW] / 2)
                    offset = min(offset, intervals[i, axis, ABOVE] / 2)
                step, offsets[i, axis] = offset - offsets[i, axis], offset
                _follow(hessian, descent, row, step)
                longest = max(longest, abs(step))
            if longest < _STILL:
                break


@kernel
def _follow(hessian: Real, descent: Real, row: int, step: float) -> None:
    """Keep v true of the offsets after one of them has moved."""
    for column in range(len(descent)):
        descent[column] -= hessian[row, column] * step


@kernel
def _quadratic(
    grid: Grid, points: Integer, alpha: Real, atoms: Complex, solved: Complex
) -> tuple[Real, Real]:
    """P and v such that changing the offsets by x changes the misfit by x^T P x - 2 v^T x.

    But for a factor of 2, P is the Hessian, and the `descent` v is minus the gradient.
    """
    count, axes, cells = len(points), grid.offsets.shape[1], grid.atoms.shape[2]
    mean, snapshots, size = grid.mean, grid.mean.shape[1], axes * count
    slopes, descent = matrix(cells, padded(size)), np.empty(size)
    for axis in range(axes):
        for j, i in enumerate(points):
            slope = grid.atoms[i, 1 + axis]
            for w in range(cells):
                slopes[w, np.uintp(axis * count + j)] = slope[w]
            total = -snapshots * alpha[i] * inner(slope, solved[snapshots + j])
            for t in range(snapshots):
                total += mean[i, t].conjugate() * inner(slope, solved[t])
            descent[axis * count + j] = grid.noise[0] * total.real

    overlaps, hessian = matrix(size, size), np.empty((size, size))
    multiply(overlaps, slopes[:, :size].T, slopes, CONJUGATE | UPPER)
    for j, i in enumerate(points):
        for j2 in range(j, count):
            i2 = points[j2]
            product = inner(atoms[j], solved[snapshots + j2])
            moment = snapshots * alpha[i] * ((j == j2) - alpha[i2] * product)
            for t in range(snapshots):
                moment += mean[i, t] * mean[i2, t].conjugate()
            for first in range(axes):
                for second in range(axes):
                    row, column = np.uintp(first * count + j), np.uintp(second * count + j2)
                    if row <= column:
                        value = (overlaps[row, column].conjugate() * moment).real
                    else:
                        value = (overlaps[column, row] * moment).real
                    hessian[row, column] = hessian[column, row] = value
    return hessian, descent
