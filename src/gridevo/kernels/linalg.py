"""Dense complex linear algebra for use inside kernels.

Matrices may be views. Those that are written, and `right`, need contiguous rows.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.simd import HEIGHT, ITEM, VECTOR, WIDTH, real_tile, tile

Address = int | np.intp

CONJUGATE, ADD, SUBTRACT, UPPER, LEFT_UPPER, NEGATE, RIGHT_UPPER = 1, 2, 4, 8, 16, 32, 64
"""Flags for `multiply`."""


@kernel
def power(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@kernel
def phasor(angle: float) -> complex:
    """exp(j angle)."""
    return complex(math.cos(angle), math.sin(angle))


@kernel
def energy(vector: Complex) -> float:
    """||vector||^2."""
    result = 0.0
    for i in range(vector.size):
        result += power(vector[i])
    return result


@kernel
def inner(left: Complex, right: Complex) -> complex:
    """left^H right."""
    result = 0j
    for i in range(left.size):
        result += left[i].conjugate() * right[i]
    return result


@kernel
def padded(columns: int) -> int:
    """The next row length at which every row starts on a cache line."""
    return (columns + 3) & ~3


@kernel
def matrix(rows: int, columns: int) -> Complex:
    """An uninitialised matrix that starts on a cache line."""
    memory = np.empty(rows * columns + 3, np.complex128)
    start = (-np.intp(memory.ctypes.data) % 64) // ITEM
    return memory[start : start + rows * columns].reshape(rows, columns)


@kernel
def multiply(out: Complex, left: Complex, right: Complex, flags: int) -> None:
    """out = left @ right.

    CONJUGATE conjugates `left`, and NEGATE negates it. ADD and SUBTRACT update `out`. UPPER may
    skip what lies below the diagonal of `out`. LEFT_UPPER and RIGHT_UPPER say that a factor is
    upper triangular.
    """
    target = np.intp(out.ctypes.data), out.strides[0]
    weights = np.intp(left.ctypes.data), left.strides[0], left.strides[1]
    rows = np.intp(right.ctypes.data), right.strides[0]
    _product(target, weights, rows, (out.shape[0], left.shape[1], out.shape[1]), flags)


@kernel
def _product(
    out: tuple[Address, int],
    left: tuple[Address, int, int],
    right: tuple[Address, int],
    sizes: tuple[int, int, int],
    flags: int,
) -> None:
    """`multiply`, on addresses with their steps. A view would cost as much as a small product."""
    (weights, down, along), (height, depth, width) = left, sizes
    scale, sign = -1.0 if flags & (SUBTRACT | NEGATE) else 1.0, -1.0 if flags & CONJUGATE else 1.0
    last = 0
    while last < width:
        # A last strip of one register would spend its time on loading `left`.
        first = last
        last = min(first + WIDTH - VECTOR * (WIDTH < width - first <= WIDTH + VECTOR), width)
        terms = last if flags & RIGHT_UPPER else depth
        for i in range(0, min(last, height) if flags & UPPER else height, HEIGHT):
            start = max(first, i & ~3) if flags & UPPER else first
            skipped = i if flags & LEFT_UPPER else 0
            tile(
                out[0] + i * out[1] + start * ITEM, out[1],
                weights + i * down + skipped * along, down, along,
                right[0] + skipped * right[1] + start * ITEM, right[1],
                terms - skipped,
                height - i, last - start, scale, sign, flags & (ADD | SUBTRACT) != 0,
            )  # fmt: skip


@kernel
def multiply_real(out: Complex, left: Real, right: Complex) -> None:
    """out = left @ right, for a real `left`."""
    (height, width), (down, along) = out.shape, left.strides
    for first in range(0, width, WIDTH):
        for i in range(0, height, HEIGHT):
            real_tile(
                np.intp(out.ctypes.data) + i * out.strides[0] + first * ITEM, out.strides[0],
                np.intp(left.ctypes.data) + i * down, down, along,
                np.intp(right.ctypes.data) + first * ITEM, right.strides[0],
                left.shape[1], height - i, min(WIDTH, width - first), 1.0, 1.0, False,
            )  # fmt: skip


@kernel
def cholesky(a: Complex) -> None:
    """Overwrite the upper triangle of `a` with U, where a = U^H U.

    But each square of HEIGHT rows on the diagonal holds its own inverse, with zeros below that.
    A pivot that rounding has eaten is raised to the level of that rounding.
    """
    size, base, step = len(a), np.intp(a.ctypes.data), a.strides[0]
    floors = np.empty(HEIGHT)
    for i in range(0, size, HEIGHT):
        end, above, corner = min(i + HEIGHT, size), base + i * ITEM, base + i * (step + ITEM)
        after, sizes = (corner + (end - i) * ITEM, step), (end - i, i, size - i)
        for j in range(i, end):
            floors[j - i] = 1e-15 * a[j, j].real + 1e-200
        _product((corner, step), (above, ITEM, step), (above, step), sizes, CONJUGATE | SUBTRACT)
        for j in range(np.uintp(i), np.uintp(end)):
            scale, a[j, j] = 1 / np.sqrt(max(a[j, j].real, floors[j - np.uintp(i)])), 1
            for k in range(np.uintp(i), np.uintp(end)):
                a[k, j] = complex(a[k, j].real * scale, a[k, j].imag * scale) if k <= j else 0j
            for later in range(np.uintp(j + 1), np.uintp(end)):
                weight = complex(a[j, later].real * scale, a[j, later].imag * scale)
                for k in range(later, np.uintp(end)):
                    a[later, k] -= weight.conjugate() * scale * a[j, k]
                a[j, later] = 0
                for k in range(np.uintp(i), np.uintp(j + 1)):
                    a[k, later] -= a[k, j] * weight
        _product(after, (corner, ITEM, step), after, (end - i, end - i, size - end), CONJUGATE)


@kernel
def inverse_root(a: Complex) -> None:
    """Overwrite `a` with the upper triangular Z for which Z Z^H is its inverse. So Z^H whitens.

    Only the upper triangle of `a` is read.
    """
    cholesky(a)
    size, base, step = len(a), np.intp(a.ctypes.data), a.strides[0]
    for i in range((size - 1) // HEIGHT * HEIGHT, -1, -HEIGHT):
        end, corner = min(i + HEIGHT, size), base + i * (step + ITEM)
        after, rest = corner + (end - i) * ITEM, size - end
        for j in range(np.uintp(end), np.uintp(size)):
            for k in range(np.uintp(i), np.uintp(end)):
                a[j, k] = 0
        # From the right, each tile needs only what it has not yet overwritten.
        for first in range((rest - 1) // WIDTH * WIDTH, -1, -WIDTH):
            last, out = min(first + WIDTH, rest), (after + first * ITEM, step)
            below = out[0] + (end - i) * step, step
            _product(out, (after, step, ITEM), below, (end - i, last, last - first), 0)
        sizes = end - i, end - i, rest
        _product((after, step), (corner, step, ITEM), (after, step), sizes, NEGATE)


@kernel
def solve(out: Complex, rows: Complex, a: Complex) -> None:
    """out = rows @ a^-1, for a few rows. The upper triangle of `a` is read and overwritten."""
    cholesky(a)
    size, base, step = len(a), np.intp(a.ctypes.data), a.strides[0]
    for t in range(len(out)):
        x, address = out[t], np.intp(out.ctypes.data) + t * out.strides[0]
        for j in range(len(x)):
            x[j] = rows[t, j].conjugate()
        for i in range(0, size, HEIGHT):
            own, count, above = (address + i * ITEM, ITEM), min(HEIGHT, size - i), base + i * ITEM
            _product(own, (above, ITEM, step), (address, ITEM), (count, i, 1), CONJUGATE | SUBTRACT)
            _product(own, (above + i * step, ITEM, step), own, (count, count, 1), CONJUGATE)
        for i in range((size - 1) // HEIGHT * HEIGHT, -1, -HEIGHT):
            own, count = (address + i * ITEM, ITEM), min(HEIGHT, size - i)
            corner, later = base + i * (step + ITEM), (own[0] + count * ITEM, ITEM)
            sizes = count, size - i - count, 1
            _product(own, (corner + count * ITEM, step, ITEM), later, sizes, SUBTRACT)
            _product(own, (corner, step, ITEM), own, (count, count, 1), 0)
        for j in range(len(x)):
            x[j] = x[j].conjugate()


@kernel
def inverted(a: Complex) -> Complex:
    """The inverse, in rows padded with zeros. The upper triangle of `a` is read and overwritten."""
    size = len(a)
    inverse_root(a)
    adjoint, out = matrix(size, padded(size)), matrix(size, padded(size))
    for i in range(size):
        for j in range(adjoint.shape[1]):
            adjoint[i, j] = a[j, i].conjugate() if j <= i else 0j
    multiply(out, a[:, :size], adjoint, LEFT_UPPER)
    return out
