"""The adjustment process: strong points move by their offsets (the paper's section III-C)."""

import numpy as np

from gridevo.estimators.dictionary.atoms import AtomTable, fill_cells
from gridevo.estimators.evolution.grid import ABOVE, BELOW, Grid, above_noise
from gridevo.kernels.jit import kernel


@kernel
def adjust(grid: Grid, table: AtomTable, epsilon: float) -> float:
    """Move each point that stands above the noise. Return ||[kappa, iota]|| before the move."""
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
