"""The DFT of every column or row of a plane, for use inside kernels.

It is Stockham's mixed-radix FFT, with one transform in each lane. A size with a large prime factor
becomes a convolution of a friendlier size (Bluestein's method).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store, times
from gridevo.kernels.planes import plane

_STRIP = 4 * LANES  # transforms at a time, so that they stay in the cache
_LARGEST_RADIX = 61


class FftPlan(NamedTuple):
    """What the DFT of one size needs."""

    size: int
    roots: Complex  # of unity, for the FFT that is run
    chirps: Complex  # Bluestein's chirp and its filter's spectrum, or no rows


@lru_cache(maxsize=64)
def plan_for(size: int) -> FftPlan:
    """The plan for a DFT of `size` values."""
    rest = size
    for factor in range(2, _LARGEST_RADIX + 1):
        while rest % factor == 0:
            rest //= factor
    length, chirps = size, np.zeros((0, 0), complex)
    if rest > 1:
        length = 1 << (2 * size - 2).bit_length()
        lags = np.minimum(np.arange(length), length - np.arange(length))
        chirp = np.exp(-1j * np.pi * lags**2 / size)
        response = np.fft.fft(chirp.conj() * (lags < size)) / np.sqrt(size)
        chirps = np.array([chirp * (np.arange(length) < size), response])
    roots = np.exp(-2j * np.pi * np.arange(length) / length)
    return FftPlan(size, roots.astype(np.complex64), chirps.astype(np.complex64))


@kernel
def transform_columns(plan: FftPlan, values: Complex, inverse: bool) -> None:
    """The unitary DFT, in place, down the first `plan.size` rows."""
    size, count = plan.size, values.shape[1]
    strip, spare = (
        plane(len(plan.roots), min(count, _STRIP)),
        plane(len(plan.roots), min(count, _STRIP)),
    )
    for first in range(0, count, _STRIP):
        width = min(count - first, _STRIP)
        for i in range(size):
            for j in range(0, width, LANES):
                store(strip, (i, j), load(values, (i, first + j)))
        result = _dft(plan, strip, spare)
        for i in range(size):
            source = size - i if inverse and i else i
            for j in range(0, width, LANES):
                store(values, (i, first + j), load(result, (source, j)))


@kernel
def transform_rows(plan: FftPlan, values: Complex, inverse: bool) -> None:
    """The unitary DFT, in place, along the first `plan.size` columns."""
    size, count = plan.size, values.shape[0]
    strip, spare = (
        plane(len(plan.roots), min(count, _STRIP)),
        plane(len(plan.roots), min(count, _STRIP)),
    )
    for first in range(0, count, _STRIP):
        width = min(count - first, _STRIP)
        for j in range(width):
            for i in range(size):
                strip[i, j] = values[first + j, i]
        result = _dft(plan, strip, spare)
        for j in range(width):
            values[first + j, 0] = result[0, j]
            for i in range(1, size):
                values[first + j, i] = result[size - i if inverse else i, j]


@kernel
def _dft(plan: FftPlan, strip: Complex, spare: Complex) -> Complex:
    """Whichever of the two planes ends up with the DFT of `strip`'s columns."""
    if len(plan.chirps) == 0:
        return _fft(plan.roots, strip, spare)[0]
    length = len(plan.roots)
    for step in range(3):
        # The second FFT stands for an inverse, so its rows are read backwards.
        for i in range(length):
            weight = splat(plan.chirps[step % 2, i])
            source = length - i if step == 2 and i else i
            for j in range(0, strip.shape[1], LANES):
                store(spare, (i, j), times(weight, load(strip, (source, j))))
        if step < 2:
            strip, spare = _fft(plan.roots, spare, strip)
    return spare


@kernel
def _fft(roots: Complex, source: Complex, target: Complex) -> tuple[Complex, Complex]:
    """The plane that holds the result, then the other."""
    left, done, scale = len(roots), 1, len(roots) ** -0.5
    while left > 1:
        radix = 4 if left % 4 == 0 else 2
        while left % radix:
            radix += 1
        left //= radix
        if radix == 4:
            _pass_of_four(roots, source, target, left, done, scale)
        elif radix == 2:
            _pass_of_two(roots, source, target, left, done, scale)
        else:
            _pass(roots, source, target, left, done, scale, radix)
        source, target, done, scale = target, source, done * radix, 1.0
    return source, target


@kernel
def _pass(
    roots: Complex, x: Complex, y: Complex, left: int, done: int, scale: float, radix: int
) -> None:
    """y[radix p + k] = scale sum_i x[p + left i] roots[done k (p + left i)], for p < left.

    Here x and y count blocks of `done` rows.
    """
    length = len(roots)
    for p in range(left):
        for k in range(radix):
            for j in range(0, done * x.shape[1], LANES):
                result, root = splat(0j), done * k * p
                for i in range(radix):
                    result += times(splat(roots[root]), load(x, (done * (p + left * i), j)))
                    root += done * k * left
                    root -= length if root >= length else 0
                store(y, (done * (radix * p + k), j), result * scale)


@kernel
def _pass_of_two(
    roots: Complex, x: Complex, y: Complex, left: int, done: int, scale: float
) -> None:
    for row in range(0, left * done, done):
        turn = splat(roots[row]) * scale
        for j in range(0, done * x.shape[1], LANES):
            a, b = load(x, (row, j)), load(x, (row + left * done, j))
            store(y, (2 * row, j), (a + b) * scale)
            store(y, (2 * row + done, j), times(turn, a - b))


@kernel
def _pass_of_four(
    roots: Complex, x: Complex, y: Complex, left: int, done: int, scale: float
) -> None:
    quarter = left * done
    for row in range(0, quarter, done):
        once, twice = splat(roots[row]) * scale, splat(roots[2 * row]) * scale
        thrice = splat(roots[3 * row]) * scale
        for j in range(0, done * x.shape[1], LANES):
            a, b = load(x, (row, j)), load(x, (row + quarter, j))
            c, d = load(x, (row + 2 * quarter, j)), load(x, (row + 3 * quarter, j))
            even, odd, across, turned = a + c, b + d, a - c, times(splat(1j), b - d)
            store(y, (4 * row, j), (even + odd) * scale)
            store(y, (4 * row + done, j), times(once, across - turned))
            store(y, (4 * row + 2 * done, j), times(twice, even - odd))
            store(y, (4 * row + 3 * done, j), times(thrice, across + turned))
