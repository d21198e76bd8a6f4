"""Atoms for kernels: what a path of unit gain at (k, l) looks like, with its two slopes.

Each axis is a `Factor`'s table. That is exact to rounding, has no removable singularity at whole
bins, and serves any `Response`.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import multiply, turn
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.response import Response


class AtomTable(NamedTuple):
    """A `Response` without the phase that all its cells share; `gains_of` restores it."""

    doppler: Complex  # [pieces, terms, rows], or the rows of each column in turn
    delay: Complex  # [pieces, terms, columns], or one bin's pieces over more columns, to be shifted
    height: int  # rows
    twist: Real  # [columns]
    bounds: Real  # [lowest or highest, axis]
    phase_rates: Real  # of k, of l, and of their product


def tabulate(response: Response, bounds: Real, *, centred: bool) -> AtomTable:
    """The table over `bounds`.

    If `centred`, the mean turn of phase with position is taken out, so that moving a path does
    not turn its gain. Otherwise gains are the paper's h~.
    """
    twist_rate = response.twist.mean()
    factors = response.doppler, response.delay
    rates = [factor.rate * centred for factor in factors]
    doppler, delay = (factor.centred() if centred else factor for factor in factors)
    by_doppler = doppler.table(*bounds[:, 0])
    return AtomTable(
        by_doppler,
        delay.table(PIECE, 1) if response.shifts else delay.table(*bounds[:, 1]),
        by_doppler.shape[2] // response.groups,
        response.twist - twist_rate,
        bounds,
        np.array([rates[0] + twist_rate, rates[1], -response.cross]),
    )


@kernel
def fill_cells(table: AtomTable, k: float, l: float, out: Complex) -> None:
    """Put the atom and its slopes in k and l in `out` [3, cells], row by row."""
    u, v = doppler_at(table, k), delay_at(table, l)
    for b in range(v.shape[1]):
        twisted = turn(table.twist[b] * k) if table.twist[b] else 1 + 0j
        value, slope = v[0, b] * twisted, v[1, b] * twisted
        turning = value * complex(0, table.twist[b])
        for a in range(u.shape[1]):
            cell = np.uintp(a * v.shape[1] + b)
            out[0, cell], out[2, cell] = u[0, a] * value, u[0, a] * slope
            out[1, cell] = u[1, a] * value + u[0, a] * turning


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
        phase = rates[0] * k + rates[1] * l + rates[2] * k * l
        gains[i] = weights[i] * turn(-phase)
    return gains


@kernel
def doppler_at(table: AtomTable, k: float) -> Complex:
    """[2, rows]: the Doppler factor's value and its slope."""
    return _expand(table.doppler, k, table.bounds[0, 0], 0, table.doppler.shape[2])


@kernel
def delay_at(table: AtomTable, l: float) -> Complex:
    """[2, columns]: the delay factor's value and its slope."""
    width, spare = len(table.twist), table.delay.shape[2] - len(table.twist)
    if not spare:
        return _expand(table.delay, l, table.bounds[0, 1], 0, width)
    whole = min(max(math.ceil(l), 0), spare)
    return _expand(table.delay, l - whole + 1, PIECE, spare - whole, width)


@kernel
def _expand(
    coefficients: Complex, position: float, lowest: float, skipped: int, cells: int
) -> Complex:
    end, first = math.ceil(position / PIECE), math.ceil(lowest / PIECE)
    end = min(max(end, first), first + len(coefficients) - 1)
    x, value, slope = (position / PIECE - end) * 2 + 1, 1.0, 0.0
    powers, out = np.empty((2, TERMS), np.complex128), np.empty((2, cells), np.complex128)
    for d in range(TERMS):
        powers[0, d], powers[1, d] = value, slope
        value, slope = value * x, value * (d + 1) * (2 / PIECE)
    multiply(out, powers, coefficients[end - first, :, skipped:], 0)
    return out
