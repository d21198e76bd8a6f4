"""The fission process: new grid points beside the strong ones (the paper's section III-B)."""

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.dictionary.atoms import AtomTable, fill_cells
from gridevo.estimators.evolution.grid import ABOVE, BELOW, Grid, above_noise
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import power


@kernel
def split(grid: Grid, table: AtomTable, toward: Real, epsilon: float, r_min: float) -> Grid:
    """A new grid, in which each point that meets the three conditions has up to two children.

    A point splits if it stands above the noise, is a local maximum, and has an interval wider
    than `r_min`. On each axis its child goes the way of `toward`, the offsets last estimated.
    """
    size = len(grid.alpha)
    parents = np.empty(size, np.intp)
    count = 0
    for i in range(size):
        if above_noise(grid, i, epsilon) and _is_local_maximum(grid, i):
            parents[count] = i
            count += 1

    grown = _with_room(grid, 2 * count)
    for parent in parents[:count]:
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
    return Grid(
        grown.positions[:size],
        grown.intervals[:size],
        grown.atoms[:size],
        grown.offsets[:size],
        grown.alpha[:size],
        grown.mean[:size],
        grown.noise,
    )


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


@kernel
def _with_room(grid: Grid, extra: int) -> Grid:
    size = len(grid.alpha) + extra
    grown = Grid(
        np.zeros((size, 2)),
        np.zeros((size, 2, 2)),
        np.empty((size, 3, grid.atoms.shape[2]), np.complex128),
        np.zeros((size, 2)),
        np.zeros(size),
        np.zeros((size, 1), np.complex128),
        grid.noise,
    )
    _copy(grid.positions.ravel(), grown.positions.ravel())
    _copy(grid.intervals.ravel(), grown.intervals.ravel())
    _copy(grid.atoms.ravel().view(np.float64), grown.atoms.ravel().view(np.float64))
    _copy(grid.offsets.ravel(), grown.offsets.ravel())
    _copy(grid.alpha, grown.alpha)
    _copy(grid.mean.ravel().view(np.float64), grown.mean.ravel().view(np.float64))
    return grown


@kernel
def _copy(source: Real, target: Real) -> None:
    for i in range(len(source)):
        target[i] = source[i]
