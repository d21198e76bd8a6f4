"""Atoms for kernels: what a path of unit gain at (k, l) looks like, with its two slopes.

Each axis is a `Factor`'s table. That is exact to rounding, has no removable singularity at whole
bins, and serves any `Response`.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import multiply
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.response import Response


class AtomTable(NamedTuple):
    """A `Response` without the phase that all its cells share; `gains_of` restores it."""

    doppler: Complex  # [pieces, terms, rows]
    delay: Complex  # [pieces, terms, columns]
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
    return AtomTable(
        doppler.table(*bounds[:, 0]),
        delay.table(*bounds[:, 1]),
        response.twist - twist_rate,
        bounds,
        np.array([rates[0] + twist_rate, rates[1], -response.cross]),
    )


@kernel
def expand(coefficients: Complex, distance: float, out: Complex) -> None:
    """Put the value and the slope, at `distance` above the lowest bound, in the rows of `out`."""
    piece = min(max(math.ceil(distance / PIECE), 0), coefficients.shape[0] - 1)
    x = (distance / PIECE - piece) * 2 + 1
    powers = np.empty((2, TERMS), np.complex128)
    value, slope = 1.0, 0.0
    for d in range(TERMS):
        powers[0, d], powers[1, d] = value, slope
        value, slope = value * x, value * (d + 1) * (2 / PIECE)
    multiply(out, powers, coefficients[piece], 0)


@kernel
def fill_atom(table: AtomTable, k: float, l: float, out: Complex) -> None:
    """Put the atom and its slopes in k and l in the three rows of `out`."""
    rows, columns = table.doppler.shape[2], table.delay.shape[2]
    u, v = np.empty((2, rows), np.complex128), np.empty((2, columns), np.complex128)
    expand(table.doppler, k - table.bounds[0, 0], u)
    expand(table.delay, l - table.bounds[0, 1], v)
    for b in range(columns):
        rate = table.twist[b]
        turn = complex(math.cos(rate * k), math.sin(rate * k)) if rate else 1 + 0j
        value, slope = v[0, b] * turn, v[1, b] * turn
        turning = value * complex(0, rate)
        for a in range(rows):
            out[0, a * columns + b] = u[0, a] * value
            out[1, a * columns + b] = u[1, a] * value + u[0, a] * turning
            out[2, a * columns + b] = u[0, a] * slope


@kernel
def atoms_at(table: AtomTable, positions: Real) -> Complex:
    """[points, 3, cells]: `fill_atom` for each row of `positions`."""
    cells = table.doppler.shape[2] * table.delay.shape[2]
    atoms = np.empty((len(positions), 3, cells), np.complex128)
    for i in range(len(positions)):
        fill_atom(table, positions[i, 0], positions[i, 1], atoms[i])
    return atoms


@kernel
def gains_of(table: AtomTable, weights: Complex, positions: Real) -> Complex:
    """The gain h of each path, from the weight of its tabulated atom."""
    rates, gains = table.phase_rates, np.empty(len(weights), np.complex128)
    for i in range(len(weights)):
        k, l = positions[i, 0], positions[i, 1]
        phase = rates[0] * k + rates[1] * l + rates[2] * k * l
        gains[i] = weights[i] * complex(math.cos(phase), -math.sin(phase))
    return gains
