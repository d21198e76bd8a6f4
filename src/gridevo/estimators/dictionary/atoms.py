"""Atoms for kernels: what a path of unit gain at (k, l) looks like, with its two slopes.

Each axis is a `Factor`'s table. That is exact to rounding, has no removable singularity at whole
bins, and serves any `Response`.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import multiply, phasor
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.window import Response


class AtomTable(NamedTuple):
    """A `Response` without the phase that all its cells share; `gains_of` restores it."""

    doppler: Complex  # [pieces, terms, rows]
    delay: Complex  # [pieces, terms, columns]
    twist: Real  # [columns]
    bounds: Real  # [lowest or highest, axis]
    phase_rates: Real  # of k, and of k l


def tabulate(response: Response, bounds: Real) -> AtomTable:
    """The table over `bounds`, for a response that is an outer product."""
    twist_rate = response.twist.mean()
    return AtomTable(
        response.doppler.table(*bounds[:, 0]),
        response.delay.table(*bounds[:, 1]),
        response.twist - twist_rate,
        bounds,
        np.array([twist_rate, -response.cross]),
    )


@kernel
def fill_cells(table: AtomTable, k: float, l: float, out: Complex) -> None:
    """Put the atom and its slopes in k and l in `out` [3, cells], row by row."""
    u = expanded(table.doppler, k, table.bounds[0, 0])
    v = expanded(table.delay, l, table.bounds[0, 1])
    for b in range(v.shape[1]):
        twisted = phasor(table.twist[b] * k) if table.twist[b] else 1 + 0j
        value, slope = v[0, b] * twisted, v[1, b] * twisted
        by_twist = value * complex(0, table.twist[b])
        for a in range(u.shape[1]):
            cell = np.uintp(a * v.shape[1] + b)
            out[0, cell], out[2, cell] = u[0, a] * value, u[0, a] * slope
            out[1, cell] = u[1, a] * value + u[0, a] * by_twist


@kernel
def atoms_at(table: AtomTable, positions: Real) -> Complex:
    """[points, 3, cells]: `fill_cells` for each row of `positions`."""
    cells = table.doppler.shape[2] * table.delay.shape[2]
    atoms = np.empty((len(positions), 3, cells), np.complex128)
    for i in range(len(positions)):
        fill_cells(table, positions[i, 0], positions[i, 1], atoms[i])
    return atoms


@kernel
def gains_of(table: AtomTable, weights: Complex, positions: Real) -> Complex:
    """The gain h of each path, from the weight of its tabulated atom."""
    rates, gains = table.phase_rates, np.empty(len(weights), np.complex128)
    for i in range(len(weights)):
        k, l = positions[i, 0], positions[i, 1]
        phase = rates[0] * k + rates[1] * k * l
        gains[i] = weights[i] * phasor(-phase)
    return gains


@kernel
def expanded(coefficients: Complex, position: float, lowest: float) -> Complex:
    """[2, cells]: the value and the slope of a factor whose table starts at `lowest`."""
    cells = coefficients.shape[2]
    end, first = math.ceil(position / PIECE), math.ceil(lowest / PIECE)
    end = min(max(end, first), first + len(coefficients) - 1)
    x, value, slope = (position / PIECE - end) * 2 + 1, 1.0, 0.0
    powers, out = np.empty((2, TERMS), np.complex128), np.empty((2, cells), np.complex128)
    for d in range(TERMS):
        powers[0, d], powers[1, d] = value, slope
        value, slope = value * x, value * (d + 1) * (2 / PIECE)
    multiply(out, powers, coefficients[end - first], 0)
    return out
