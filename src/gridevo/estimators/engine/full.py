"""A whitener for any covariance, at a cost that grows with the cube of the measurement's size."""

import numpy as np
from scipy.linalg import lapack

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis, outer_atoms
from gridevo.estimators.engine.dmc import Dmc

SINGLE_PRECISION = 5e4
"""Times the floor: with no larger variance, single precision is enough, and twice as fast."""


class FullWhitener:
    """Multiplies by the inverse Cholesky factor of `covariance` [B, cells, cells] plus the DMC's.

    `y` is [antennas, rows, columns]. The covariance is overwritten. None of its eigenvalues is
    under `floor`.
    """

    def __init__(
        self,
        doppler: Axis,
        delay: Axis,
        y: Complex,
        covariance: Complex,
        dmc: Dmc | None,
        floor: float = 0.0,
    ) -> None:
        self._doppler = doppler
        self._delay = delay
        self._shape = rows, columns = y.shape[1:]
        cells = rows * columns
        if dmc is not None:
            over_doppler, over_delay = dmc.covariances(doppler, delay)
            groups = len(over_doppler) // rows
            product = over_doppler.reshape(rows, groups, rows, groups) * over_delay[:, None, :]
            covariance += product.reshape(cells, cells)
        largest = max(covariance.diagonal(0, 1, 2).real.max(), np.vdot(y, y).real / 1000)
        if largest < SINGLE_PRECISION * floor:
            covariance = covariance.astype(np.complex64)
        else:
            np.einsum("bii->bi", covariance)[...] *= 1 + 1e-13  # against rounding
        for each in covariance:
            _invert_root(each)
        self.root = covariance
        """[B, cells, cells], upper triangular: a row vector times this is whitened."""
        self.y = self._whitened(y.reshape(len(covariance), -1, cells))
        diagonals = self.root.diagonal(0, 1, 2).real
        self.logdet = -2 * float(np.log(diagonals, dtype=float).sum()) * self.y.shape[1]
        self.operations = len(covariance) * cells**3 // 3

    def atoms(self, parameters: Real) -> Complex:
        by_doppler = self._doppler.at(parameters[:, 0])
        by_delay = self._delay.at(parameters[:, 1])
        self.operations += 3 * len(parameters) * self.root.size
        return self._whitened(outer_atoms(by_doppler, by_delay, self._shape[0]))

    def lattice(self, by_doppler: Complex, by_delay: Complex) -> "_Lattice":
        rows, columns = self._shape
        roots = self.root.reshape(len(self.root), rows, columns, -1).swapaxes(1, 2)
        factors = by_doppler.reshape(len(by_doppler), rows, -1).transpose(2, 0, 1)
        self.operations += len(by_doppler) * self.root.size
        return _Lattice(factors.astype(self.root.dtype, order="C") @ roots, by_delay)

    def adjoint_energy(self, whitened: Complex) -> float:
        """|L^-H x|^2, summed over the rows x of `whitened`."""
        back = whitened.conj().astype(self.root.dtype) @ self.root.swapaxes(1, 2)
        return float(np.vdot(back, back).real)

    def _whitened(self, rows: Complex) -> Complex:
        return (rows.astype(self.root.dtype, copy=False) @ self.root).astype(complex, copy=False)


class _Lattice:
    """`columns` [B, columns, K, values] holds each Doppler's vector, whitened, in each column."""

    def __init__(self, columns: Complex, by_delay: Complex) -> None:
        self._conjugates = columns.conj()
        self._by_delay = by_delay.conj()
        grams = self._conjugates.swapaxes(1, 2) @ columns.transpose(0, 2, 3, 1)
        self.energies: Real = np.vecdot(self._by_delay, self._by_delay @ grams).real

    def correlate(self, whitened: Complex) -> Complex:
        count, columns, dopplers, values = self._conjugates.shape
        sums = whitened.astype(self._conjugates.dtype) @ self._conjugates.reshape(
            count, -1, values
        ).swapaxes(1, 2)
        return sums.reshape(count, -1, columns, dopplers).swapaxes(2, 3) @ self._by_delay.T


def _invert_root(covariance: Complex) -> None:
    """Overwrite C with the transpose of L^-1, where C = L L^H."""
    # LAPACK sees the transpose, which is C's conjugate.
    potrf, trtri = lapack.get_lapack_funcs(("potrf", "trtri"), (covariance,))
    factor, failed = potrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the covariance of the noise is not positive definite")
    trtri(factor, lower=True, overwrite_c=True)
    np.conjugate(covariance, out=covariance)
