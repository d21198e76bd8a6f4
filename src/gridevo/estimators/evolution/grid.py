"""A grid of candidate paths, and the adjustment that moves its points (the paper's III-C)."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, fill_cells
from gridevo.kernels.jit import kernel

BELOW, ABOVE = 0, 1


class Grid(NamedTuple):
    """L points on one or two axes, seen in W cells. Kernels change these arrays in place."""

    positions: Real  # [L, axes], in bins
    intervals: Real  # [L, axes, 2] to the next point below and above; 0 at the window's edge
    atoms: Complex  # [L, 1 + axes, W]: each atom, then its slope on each axis
    offsets: Real  # [L, axes]: the paper's kappa and iota
    alpha: Real  # [L]: prior variances
    mean: Complex  # [L, snapshots]: the paper's mu
    noise: Real  # [1]: the paper's 1 / lambda


def start(positions: Real, intervals: Real, atoms: Complex, y: Complex) -> Grid:
    """A grid about to learn `y` [snapshots, rows, columns]. It shares the other three arrays."""
    alpha = np.abs(atoms[:, 0] @ y.reshape(len(y), -1).conj().T).mean(axis=1)
    noise = np.array([np.vdot(y, y).real / y.size / 100])
    mean = np.zeros((len(positions), len(y)), complex)
    return Grid(positions, intervals, atoms, np.zeros_like(positions), alpha, mean, noise)


@kernel
def above_noise(grid: Grid, i: int, epsilon: float) -> bool:
    """The paper's condition for fission and for adjustment: |mu| > epsilon / sqrt(lambda)."""
    return abs(grid.mean[i, 0]) > epsilon * np.sqrt(grid.noise[0])


@kernel
def adjust(grid: Grid, table: AtomTable, epsilon: float) -> float:
    """Move each point above the noise by its offsets. Return ||[kappa, iota]|| before that."""
    total = 0.0
    for i in range(len(grid.alpha)):
        length = grid.offsets[i, 0] ** 2 + grid.offsets[i, 1] ** 2
        total += length
        if length and above_noise(grid, i, epsilon):
            for axis in range(2):
                offset, grid.offsets[i, axis] = grid.offsets[i, axis], 0.0
                grid.positions[i, axis] += offset
                grid.intervals[i, axis, BELOW] += offset
                grid.intervals[i, axis, ABOVE] -= offset
            fill_cells(table, grid.positions[i, 0], grid.positions[i, 1], grid.atoms[i])
    return np.sqrt(total)
