"""Dense complex linear algebra for use inside kernels.

Matrices may be views. Those that are written, and `right`, need contiguous rows.
"""

import numpy as np
from numba import types

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel, typed_kernel
from gridevo.kernels.simd import ITEM, REAL_STRIP, STRIP, real_strip, strip

_MATRIX, _CONTIGUOUS = types.complex128[:, :], types.complex128[:, ::1]

CONJUGATE, ADD, SUBTRACT, UPPER, LEFT_LOWER, LEFT_UPPER = 1, 2, 4, 8, 16, 32
"""Flags for `multiply`."""


@kernel
def power(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@typed_kernel(types.float64(types.complex128[::1]))
def energy(vector: Complex) -> float:
    """||vector||^2."""
    total = 0.0
    for i in range(vector.size):
        total += power(vector[i])
    return total


@typed_kernel(types.complex128(types.complex128[::1], types.complex128[::1]))
def inner(left: Complex, right: Complex) -> complex:
    """left^H right."""
    total = 0j
    for i in range(left.size):
        total += left[i].conjugate() * right[i]
    return total


@typed_kernel(types.intp(types.intp))
def padded(columns: int) -> int:
    """The next row length at which every row starts on a cache line."""
    return (columns + 3) & ~3


@typed_kernel(_CONTIGUOUS(types.intp, types.intp))
def matrix(rows: int, columns: int) -> Complex:
    """An uninitialised matrix that starts on a cache line."""
    memory = np.empty(rows * columns + 3, np.complex128)
    start = (-np.intp(memory.ctypes.data) % 64) // ITEM
    return memory[start : start + rows * columns].reshape(rows, columns)


@typed_kernel(types.void(_MATRIX, _MATRIX, _MATRIX, types.intp))
def multiply(out: Complex, left: Complex, right: Complex, flags: int) -> None:
    """out = left @ right.

    CONJUGATE conjugates `left`. ADD and SUBTRACT update `out`. UPPER may skip what lies below
    the diagonal of `out`. LEFT_LOWER and LEFT_UPPER say that `left` is triangular.
    """
    target, weights, rows = out.ctypes.data, left.ctypes.data, right.ctypes.data
    scale, sign = -1.0 if flags & SUBTRACT else 1.0, -1.0 if flags & CONJUGATE else 1.0
    keep = flags & (ADD | SUBTRACT) != 0
    for first in range(0, out.shape[1], STRIP):
        last = min(first + STRIP, out.shape[1])
        for i in range(min(last, out.shape[0]) if flags & UPPER else out.shape[0]):
            start = max(first, i & ~3) if flags & UPPER else first
            skipped = i if flags & LEFT_UPPER else 0
            strip(
                np.intp(target) + i * out.strides[0] + start * ITEM,
                np.intp(weights) + i * left.strides[0] + skipped * left.strides[1],
                left.strides[1],
                np.intp(rows) + skipped * right.strides[0] + start * ITEM,
                right.strides[0],
                i + 1 if flags & LEFT_LOWER else left.shape[1] - skipped,
                last - start,
                scale,
                sign,
                keep,
            )


@typed_kernel(types.void(_MATRIX, types.float64[:, :], _MATRIX))
def multiply_real(out: Complex, left: Real, right: Complex) -> None:
    """out = left @ right, for a real `left`."""
    for first in range(0, out.shape[1], REAL_STRIP):
        for i in range(out.shape[0]):
            real_strip(
                np.intp(out.ctypes.data) + i * out.strides[0] + first * ITEM,
                np.intp(left.ctypes.data) + i * left.strides[0],
                left.strides[1],
                np.intp(right.ctypes.data) + first * ITEM,
                right.strides[0],
                left.shape[1],
                min(REAL_STRIP, out.shape[1] - first),
                1.0,
                1.0,
                False,
            )


@typed_kernel(types.void(_MATRIX))
def cholesky(a: Complex) -> None:
    """Overwrite the upper triangle of `a` with U, where a = U^H U.

    A pivot that rounding has eaten is raised to the level of that rounding.
    """
    size, base, step = a.shape[0], np.intp(a.ctypes.data), a.strides[0]
    for i in range(size):
        floor = 1e-15 * a[i, i].real + 1e-200
        for first in range(i, size, STRIP):
            column, width = base + first * ITEM, min(STRIP, size - first)
            target = column + i * step
            strip(target, base + i * ITEM, step, column, step, i, width, -1.0, -1.0, True)
        pivot = max(a[i, i].real, floor)
        scale = 1 / np.sqrt(pivot)
        for j in range(i + 1, size):
            a[i, j] = complex(a[i, j].real * scale, a[i, j].imag * scale)
        a[i, i] = pivot * scale


@kernel
def solve(out: Complex, rows: Complex, a: Complex) -> None:
    """out = rows @ a^-1, for a few rows. The upper triangle of `a` is read and overwritten."""
    cholesky(a)
    size = a.shape[0]
    for t in range(len(out)):
        x = out[t]
        for j in range(len(x)):
            x[j] = rows[t, j]
        for i in range(size):
            x[i] = value = x[i] * (1 / a[i, i].real)
            for j in range(np.uintp(i + 1), np.uintp(size)):
                x[j] -= value * a[i, j]
        for i in range(size - 1, -1, -1):
            value = x[i]
            for j in range(np.uintp(i + 1), np.uintp(size)):
                value -= x[j] * a[i, j].conjugate()
            x[i] = value * (1 / a[i, i].real)


@typed_kernel(_CONTIGUOUS(_MATRIX))
def whitener(a: Complex) -> Complex:
    """The lower triangular X with X a X^H = I. Rows of X are padded with zeros.

    Only the upper triangle of `a` is read, and it is overwritten.
    """
    cholesky(a)
    size = a.shape[0]
    x = matrix(size, padded(size))
    x.fill(0)
    base, step, a_step = np.intp(x.ctypes.data), x.strides[0], a.strides[0]
    for i in range(size):
        scale = 1 / a[i, i].real
        for first in range(0, i, STRIP):
            weights = np.intp(a.ctypes.data) + first * a_step + i * ITEM
            column, width = base + first * ITEM, min(STRIP, padded(i) - first)
            target, rows = column + i * step, column + first * step
            strip(target, weights, a_step, rows, step, i - first, width, -scale, -1.0, False)
        x[i, i] = scale
    return x


@typed_kernel(_CONTIGUOUS(_CONTIGUOUS))
def inverse_from(x: Complex) -> Complex:
    """X^H X, the inverse of the matrix that `whitener` was given. Rows are padded with zeros."""
    size, step = x.shape[0], x.strides[0]
    out = matrix(size, x.shape[1])
    for first in range(0, size, STRIP):
        for i in range(first, size):
            row, width = np.intp(x.ctypes.data) + i * step, min(STRIP, padded(i + 1) - first)
            target = np.intp(out.ctypes.data) + i * step + first * ITEM
            weights, rows = row + i * ITEM, row + first * ITEM
            strip(target, weights, step, rows, step, size - i, width, 1.0, -1.0, False)
    for i in range(size):
        for j in range(i):
            out[j, i] = out[i, j].conjugate()
        for j in range(size, out.shape[1]):
            out[i, j] = 0
    return out
