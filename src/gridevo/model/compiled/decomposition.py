"""A few of many paths' positions, whose phasors stand for those of all.

This is an interpolative decomposition, by Cholesky's method with pivoting. The inner product of two
phasors over a band is a sinc, so no phasor is ever formed.
"""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel

_ROUNDING = 1e-13


@kernel
def decomposed(
    positions: Real, powers: Real, centre: float, width: float, error: float, jumps: bool
) -> tuple[Real, Complex]:
    """Nodes, and shares [nodes, paths], with f(positions) = f(nodes) @ shares.

    That holds for f(x) = exp(j 2 pi x u), with u in a band of `width` about `centre`, to a mean
    squared error that adds up to `error` when weighted by `powers`. With `jumps`, a node stands
    only for positions between the same two whole numbers.
    """
    paths = len(positions)
    most = min(paths, _enough_nodes(positions, width, jumps))
    factor, pivots, explained = np.zeros((most, paths)), np.zeros(most), np.zeros(paths)
    count = 0
    while count < most:
        pivot, unexplained = _worst(powers, explained)
        if unexplained <= (error if count else 0):
            break
        _add_row(factor, count, pivot, positions, width, jumps)
        for p in range(paths):
            explained[p] += factor[count, p] * factor[count, p]
        pivots[count] = pivot
        count += 1

    nodes, shares = np.zeros(count), np.zeros((count, paths), np.complex128)
    phases = np.zeros(paths, np.complex128)
    for p in range(paths):
        phases[p] = phasor(centre * positions[p])
    for k in range(count - 1, -1, -1):
        pivot = int(pivots[k])
        nodes[k], inverse = positions[pivot], 1 / factor[k, pivot]
        for later in range(k + 1, count):
            weight = factor[k, int(pivots[later])]
            for p in range(paths):
                factor[k, p] -= weight * factor[later, p]
        for p in range(paths):
            factor[k, p] *= inverse
            shares[k, p] = factor[k, p] * phases[p] * phases[pivot].conjugate()
    return nodes, shares


@kernel
def sinc(x: float) -> float:
    """sin(pi x) / (pi x)."""
    return math.sin(math.pi * x) / (math.pi * x) if x else 1.0


@kernel
def phasor(cycles: float) -> complex:
    """exp(j 2 pi cycles)."""
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@kernel
def _enough_nodes(positions: Real, width: float, jumps: bool) -> int:
    least = greatest = positions[0]
    for p in range(len(positions)):
        least, greatest = min(least, positions[p]), max(greatest, positions[p])
    return int(min((greatest - least + 2) * (12 if jumps else 2 * width) + 24, 1e9))


@kernel
def _worst(powers: Real, explained: Real) -> tuple[int, float]:
    """The path with the most power unexplained, and the sum of that over all paths."""
    worst, most, total = 0, 0.0, 0.0
    for p in range(len(powers)):
        own = powers[p] * (1 - explained[p]) if explained[p] < 1 - _ROUNDING else 0.0
        total += own
        if own > most:
            worst, most = p, own
    return worst, total


@kernel
def _add_row(
    factor: Real, row: int, pivot: int, positions: Real, width: float, jumps: bool
) -> None:
    node = positions[pivot]
    for p in range(len(positions)):
        if not jumps or math.ceil(positions[p]) == math.ceil(node):
            factor[row, p] = sinc(width * (positions[p] - node))
    for earlier in range(row):
        weight = factor[earlier, pivot]
        for p in range(len(positions)):
            factor[row, p] -= weight * factor[earlier, p]
    scale = 1 / math.sqrt(factor[row, pivot])
    for p in range(len(positions)):
        factor[row, p] *= scale
