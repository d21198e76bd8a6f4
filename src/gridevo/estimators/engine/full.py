"""A whitener for any covariance, at a cost that grows with the cube of the measurement's size."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis, outer_atoms
from gridevo.estimators.engine.dmc import Dmc
from gridevo.estimators.engine.projection import inner_products
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import RIGHT_UPPER, inverse_root, matrix, multiply, padded

_NO_DMC = np.zeros((0, 0), complex)


class FullWhitener:
    """Multiplies by the inverse Cholesky factor of a covariance, for y [antennas, rows, columns].

    The covariance is `levels` [B] times `shapes` [B, cells, cells], plus a `diagonal` [cells],
    plus the DMC's.
    """

    def __init__(
        self,
        doppler: Axis,
        delay: Axis,
        y: Complex,
        dmc: Dmc | None,
        shapes: Complex,
        levels: Real,
        diagonal: Real,
    ) -> None:
        self._doppler = doppler
        self._delay = delay
        self._shape = y.shape[1:]
        systems, cells, _ = shapes.shape
        factors = (_NO_DMC, _NO_DMC) if dmc is None else dmc.covariances(doppler, delay)
        self._padded_roots, logdet = _inverse_roots(shapes, levels, diagonal, *factors)
        self.roots = self._padded_roots[:, :, :cells]
        """[B, cells, cells], upper triangular: a row vector times this is whitened."""
        self.y = _whitened(y.reshape(systems, -1, cells), self._padded_roots)
        self.logdet = logdet * self.y.shape[1]
        self.operations = systems * cells**3 // 3

    def atoms(self, parameters: Real) -> Complex:
        by_doppler = self._doppler.at(parameters[:, 0])
        by_delay = self._delay.at(parameters[:, 1])
        self.operations += 3 * len(parameters) * self.roots.size // 2
        return _whitened(outer_atoms(by_doppler, by_delay, self._shape[0]), self._padded_roots)

    def lattice(self, by_doppler: Complex, by_delay: Complex) -> "_Lattice":
        systems, cells, _ = self.roots.shape
        rows, columns = self._shape
        roots = self.roots.reshape(systems, rows, columns, cells).swapaxes(1, 2)
        factors = by_doppler.reshape(len(by_doppler), rows, -1).transpose(2, 0, 1).copy()
        whitened = np.empty((systems, len(by_doppler), columns, cells), complex)
        np.matmul(factors, roots, out=whitened.swapaxes(1, 2))
        self.operations += len(by_doppler) * self.roots.size
        return _Lattice(whitened, by_delay)

    def adjoint_energy(self, whitened: Complex) -> float:
        """|L^-H x|^2, summed over the rows x of `whitened`."""
        back = whitened.conj() @ self.roots.swapaxes(1, 2)
        return float(np.vdot(back, back).real)

    def trace(self) -> float:
        """Of the covariances' inverses."""
        return float(np.vdot(self._padded_roots, self._padded_roots).real)


class _Lattice:
    """`columns` [B, K, columns, values] holds each Doppler's vector, whitened, in each column."""

    def __init__(self, columns: Complex, by_delay: Complex) -> None:
        self._columns = columns
        self._by_delay = by_delay
        each = columns.reshape(-1, *columns.shape[2:])
        grams = inner_products(each, np.zeros((len(each), 0, 0), complex))
        weighted = grams.reshape(-1, grams.shape[2]) @ by_delay.T
        energies = np.vecdot(by_delay, weighted.reshape(*columns.shape[:3], -1).swapaxes(2, 3))
        self.energies: Real = energies.real

    def correlate(self, whitened: Complex) -> Complex:
        systems, dopplers, columns, values = self._columns.shape
        sums = whitened.conj() @ self._columns.reshape(systems, -1, values).swapaxes(1, 2)
        products = sums.reshape(-1, columns) @ self._by_delay.T
        return products.conj().reshape(systems, -1, dopplers, len(self._by_delay))


@kernel
def _inverse_roots(
    shapes: Complex, levels: Real, diagonal: Real, over_doppler: Complex, over_delay: Complex
) -> tuple[Complex, float]:
    """Each covariance C's upper triangular Z, for which conj(Z) Z^T = C^-1, and sum ln det C.

    The DMC's part is `over_doppler` (x) `over_delay`. The first has a row for each row of the
    measurement, or for each cell. Z's rows are padded with zeros.
    """
    systems, cells, _ = shapes.shape
    columns = len(over_delay)
    repeats = cells // max(len(over_doppler), 1)
    roots = matrix(systems * cells, padded(cells)).reshape(systems, cells, -1)
    logdet = 0.0
    for b in range(systems):
        root = roots[b]
        for i in range(cells):
            row = root[i]
            for j in range(len(row)):
                row[j] = levels[b] * shapes[b, i, j].conjugate() if j < cells else 0j
            if columns:
                in_time, in_frequency = over_doppler[i // repeats], over_delay[i % columns]
                for first in range(i - i % columns, cells, columns):
                    own = first // repeats
                    for c in range(columns):
                        term = in_time[own + c if repeats == 1 else own] * in_frequency[c]
                        row[first + c] += term.conjugate()
            row[i] = (row[i].real + diagonal[i]) * (1 + 1e-13)  # against rounding
        inverse_root(root[:, :cells])
        for i in range(cells):
            logdet -= 2 * math.log(root[i, i].real)
    return roots, logdet


@kernel
def _whitened(rows: Complex, roots: Complex) -> Complex:
    """[B, count, cells]: `rows` [1 or B, count, cells] times each of the padded `roots`."""
    _, count, cells = rows.shape
    out = np.empty((len(roots), count, cells), np.complex128)
    for b in range(len(roots)):
        multiply(out[b], rows[b % len(rows)], roots[b], RIGHT_UPPER)
    return out
