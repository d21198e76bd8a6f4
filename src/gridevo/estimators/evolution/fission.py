"""The fission process: new grid points beside the strong ones (the paper's section III-B)."""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.dictionary.atoms import AtomTable, fill_cells
from gridevo.estimators.evolution.grid import ABOVE, BELOW, Grid, above_noise
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import power


def split(grid: Grid, table: AtomTable, toward: Real, epsilon: float, r_min: float) -> Grid:
    """A new grid, in which each point that meets the three conditions has up to two children.

    A point splits if it stands above the noise, is a local maximum, and has an interval wider
    than `r_min`. On each axis its child goes the way of `toward`, the offsets last estimated.
    """
    *by_point, noise = grid
    room = 3 * len(grid.alpha)
    grown = [np.zeros((room, *each.shape[1:]), each.dtype) for each in by_point]
    for old, new in zip(by_point, grown, strict=True):
        new[: len(old)] = old
    size = _add_children(grid, Grid._make([*grown, noise]), table, toward, epsilon, r_min)
    return Grid._make([*(each[:size] for each in grown), noise])


@kernel
def _add_children(
    grid: Grid, grown: Grid, table: AtomTable, toward: Real, epsilon: float, r_min: float
) -> int:
    """Put them in the spare rows of `grown`, a copy of `grid`. Return the rows then in use."""
    size = len(grid.alpha)
    for parent in range(len(grid.alpha)):
        if not (above_noise(grid, parent, epsilon) and _is_local_maximum(grid, parent)):
            continue
        first_child = size
        for axis in range(2):
            side = _side(grid, parent, axis, toward[parent, axis])
            if grown.intervals[parent, axis, side] > r_min * (1 + 1e-9):
                size += _add_child(grid, grown, size, parent, axis, side)
        grown.alpha[parent] /= 1 + size - first_child
        for child in range(first_child, size):
            grown.alpha[child] = grown.alpha[parent]
            grown.offsets[parent, 0] = grown.offsets[parent, 1] = 0.0
            k, l = grown.positions[child, 0], grown.positions[child, 1]
            fill_cells(table, k, l, grown.atoms[child])
    return size


@kernel
def _add_child(grid: Grid, grown: Grid, size: int, parent: int, axis: int, side: int) -> int:
    """Halve the parent's interval with a point at row `size`. Return 0 if one is already there."""
    half = grown.intervals[parent, axis, side] / 2
    beyond = _point_beside(grown.positions[:size], parent, axis, side, 2 * half)
    if beyond >= 0:
        grown.intervals[beyond, axis, 1 - side] = min(half, grown.intervals[beyond, axis, 1 - side])
    grown.intervals[parent, axis, side] = half
    if _point_beside(grown.positions[:size], parent, axis, side, half) >= 0:
        return 0
    grown.positions[size, axis] = grid.positions[parent, axis] + (2 * side - 1) * half
    grown.positions[size, 1 - axis] = grid.positions[parent, 1 - axis]
    for each in (BELOW, ABOVE):
        grown.intervals[size, axis, each] = half
        grown.intervals[size, 1 - axis, each] = grid.intervals[parent, 1 - axis, each]
    return 1


@kernel
def _point_beside(positions: Real, i: int, axis: int, side: int, distance: float) -> int:
    """The point that lies `distance` to one side of point `i`, or -1.

    Adjusted points are off the lattice, so within a quarter of that distance counts.
    """
    step, reach = (2 * side - 1) * distance, distance / 4
    k, l = positions[i, 0] + step * (1 - axis), positions[i, 1] + step * axis
    for j in range(len(positions)):
        if abs(positions[j, 0] - k) < reach and abs(positions[j, 1] - l) < reach:
            return j
    return -1


@kernel
def _neighbour_power(grid: Grid, i: int, axis: int, side: int) -> float:
    j = _point_beside(grid.positions, i, axis, side, grid.intervals[i, axis, side])
    return power(grid.mean[j, 0]) if j >= 0 else -1.0


@kernel
def _is_local_maximum(grid: Grid, i: int) -> bool:
    for direction in range(4):
        if _neighbour_power(grid, i, direction // 2, direction % 2) > power(grid.mean[i, 0]):
            return False
    return True


@kernel
def _side(grid: Grid, i: int, axis: int, offset: float) -> int:
    """The side that the offset points to or, where it is zero, that of the stronger neighbour."""
    if offset == 0:
        for side in range(2):
            offset += (2 * side - 1) * _neighbour_power(grid, i, axis, side)
    return ABOVE if offset > 0 else BELOW
