"""Planes: matrices of complex64 whose rows are padded with zeros to a whole number of lanes."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store, total


def as_planes(matrices: Complex | Real) -> Complex:
    """Any matrices [..., rows, columns] as planes."""
    *leading, columns = matrices.shape
    planes = np.zeros((*leading, -(-columns // LANES) * LANES), np.complex64)
    planes[..., :columns] = matrices
    return planes


@kernel
def plane(rows: int, columns: int) -> Complex:
    """A plane of zeros."""
    return np.zeros((rows, (columns + LANES - 1) // LANES * LANES), np.complex64)


@kernel
def blank(like: Complex) -> Complex:
    """A plane of zeros with the shape of another."""
    return plane(like.shape[0], like.shape[1])


@kernel
def copied(source: Complex) -> Complex:
    """A copy of a plane."""
    out = blank(source)
    add(out, out, 1.0, source)
    return out


@kernel
def add(out: Complex, first: Complex, scale: float, second: Complex) -> None:
    """out = first + scale second."""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            store(out, (i, j), load(first, (i, j)) + load(second, (i, j)) * scale)


@kernel
def scale_by(values: Complex, scale: float) -> None:
    """values *= scale."""
    for i in range(values.shape[0]):
        for j in range(0, values.shape[1], LANES):
            store(values, (i, j), load(values, (i, j)) * scale)


@kernel
def multiply(out: Complex, scales: Complex, source: Complex) -> None:
    """out = scales source, part by part. So a real scale stands in both parts of its value."""
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], LANES):
            store(out, (i, j), load(source, (i, j)) * load(scales, (i, j)))


@kernel
def dot(left: Complex, right: Complex) -> float:
    """The real part of the inner product."""
    result = 0.0
    for i in range(left.shape[0]):
        row = splat(0j)
        for j in range(0, left.shape[1], LANES):
            row += load(left, (i, j)) * load(right, (i, j))
        result += total(row)
    return result
