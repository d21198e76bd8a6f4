"""What a path looks like to a measurement: a function of its Doppler times one of its delay."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.model.factor import Factor

_FEWEST_NODES = 9


@dataclass(frozen=True, eq=False)
class Axis:
    """A vector for each position between `low` and `high`, in bins.

    Attributes:
        table: [bins, terms, values], the vector without its mean phase as a polynomial on each
            bin. A bin includes its upper end, so the vector may jump just after a whole number.
        rate: how fast that mean phase turns, in radians a bin.
        nodes: the lattice on which paths are sought and the DMC is laid.
        transform: a matrix by which every vector is multiplied, if any.
    """

    table: Complex
    low: float
    high: float
    rate: float
    nodes: Real
    transform: Complex | None = None

    @classmethod
    def of(cls, factor: Factor, ends: Sequence[float] | Real, step: float) -> "Axis":
        """`factor` over a range, with nodes at most `step` apart."""
        low, high = map(float, ends)
        table = factor.centred().table(low, high, piece=1.0)
        return cls(table, low, high, factor.rate, _nodes(low, high, step))

    @property
    def width(self) -> float:
        """Of the range."""
        return self.high - self.low

    @property
    def middle(self) -> float:
        """Of the range."""
        return (self.low + self.high) / 2

    @property
    def step(self) -> float:
        """Between two nodes; 1 if there is only one."""
        return self.width / (len(self.nodes) - 1) if self.width else 1.0

    def at(self, positions: Real) -> Complex:
        """[2, positions, values]: the vectors and their slopes.

        A slope leaves out the turn of the mean phase, which a path's gain makes up for.
        """
        both = _evaluate(self.table, self.low, self.rate, positions.copy(), 2)
        return both if self.transform is None else both @ self.transform

    def vectors(self, positions: Real) -> Complex:
        """[positions, values]."""
        return self._at_nodes if positions is self.nodes else self._vectors(positions)

    def transformed(self, matrix: Complex) -> "Axis":
        """With every vector multiplied by `matrix`."""
        combined = matrix if self.transform is None else self.transform @ matrix
        return replace(self, transform=combined)

    @cached_property
    def _at_nodes(self) -> Complex:
        return self._vectors(self.nodes)

    def _vectors(self, positions: Real) -> Complex:
        (values,) = _evaluate(self.table, self.low, self.rate, positions.copy(), 1)
        return values if self.transform is None else values @ self.transform


@lru_cache(maxsize=256)
def _nodes(low: float, high: float, step: float) -> Real:
    """The same array for the same range, by which `Axis.vectors` knows it."""
    count = max(math.ceil((high - low) / step - 1e-9) + 1, _FEWEST_NODES)
    return np.linspace(low, high, count if high > low else 1)


@kernel
def _evaluate(table: Complex, low: float, rate: float, positions: Real, orders: int) -> Complex:
    """exp(j rate x) sum_t table[bin, t] u^t, and then its slope, for u from -1 to 1 in x's bin."""
    bins, terms, size = table.shape
    out = np.zeros((orders, len(positions), size), np.complex128)
    first = math.ceil(low)
    for p in range(len(positions)):
        end = min(max(math.ceil(positions[p]), first), first + bins - 1)
        u = 2 * (positions[p] - end) + 1
        phase = cmath.exp(1j * rate * positions[p])
        for order in range(orders):
            row = out[order, p]
            parts = row.view(np.float64)
            power = 1.0
            for t in range(order, terms):
                weight = 2 * t * power if order else power
                coefficients = table[end - first, t].view(np.float64)
                for i in range(len(parts)):
                    parts[i] += weight * coefficients[i]
                power *= u
            for i in range(size):
                row[i] *= phase
    return out


@kernel
def outer_atoms(by_doppler: Complex, by_delay: Complex, rows: int) -> Complex:
    """[1, 3 paths, rows x columns]: the atoms, their slopes in Doppler, and those in delay.

    The factors are as `Axis.at` gives them. The Doppler's has a value for each row, or each cell.
    """
    _, paths, columns = by_delay.shape
    for_each_cell = by_doppler.shape[2] > rows
    out = np.empty((3 * paths, rows * columns), np.complex128)
    for p in range(paths):
        for row in range(rows):
            for column in range(columns):
                cell = row * columns + column
                own = cell if for_each_cell else row
                out[p, cell] = by_doppler[0, p, own] * by_delay[0, p, column]
                out[paths + p, cell] = by_doppler[1, p, own] * by_delay[0, p, column]
                out[2 * paths + p, cell] = by_doppler[0, p, own] * by_delay[1, p, column]
    return out.reshape(1, 3 * paths, rows * columns)
