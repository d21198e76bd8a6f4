"""A whitener for white noise and DMC, whose covariance is a Kronecker product, at any size."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis, outer_atoms
from gridevo.estimators.engine.dmc import Dmc


class SeparableWhitener:
    """Of noise I + R_doppler (x) R_delay, by the eigenvectors of the two factors.

    `y` is [antennas, rows, columns]. Without DMC, `noise` may be a variance for each cell.
    """

    def __init__(
        self, doppler: Axis, delay: Axis, y: Complex, noise: float | Real, dmc: Dmc | None
    ) -> None:
        self._axes = doppler, delay
        self._eigenvectors: list[Complex] = []
        self.operations = 0
        variances = np.full(y.shape[1:], noise)
        if dmc is not None:
            values, vectors = zip(
                *map(np.linalg.eigh, dmc.covariances(doppler, delay)), strict=True
            )
            self._eigenvectors = [each.conj() for each in vectors]
            variances += np.outer(np.maximum(values[0], 0), np.maximum(values[1], 0))
            y = self._eigenvectors[0].T @ y @ self._eigenvectors[1]
            self.operations = 4 * (y.shape[1] ** 3 + y.shape[2] ** 3)
        self._scales = variances**-0.5
        self.y: Complex = (y * self._scales).reshape(1, len(y), -1)
        self.logdet = len(y) * float(np.log(variances).sum())

    def atoms(self, parameters: Real) -> Complex:
        by_doppler = self._rotated(0, self._axes[0].at(parameters[:, 0]))
        by_delay = self._rotated(1, self._axes[1].at(parameters[:, 1]))
        atoms = outer_atoms(by_doppler, by_delay, len(self._scales))
        atoms *= self._scales.ravel()
        self.operations += 3 * len(parameters) * atoms.size
        return atoms

    def lattice(self, by_doppler: Complex, by_delay: Complex) -> "_Lattice":
        by_cell = by_doppler.reshape(len(by_doppler), len(self._scales), -1)
        by_doppler = by_cell[:, :, by_cell.shape[2] // 2]  # if it varies by column, the middle's
        return _Lattice(self._rotated(0, by_doppler), self._rotated(1, by_delay), self._scales)

    def _rotated(self, axis: int, vectors: Complex) -> Complex:
        return vectors @ self._eigenvectors[axis] if self._eigenvectors else vectors


class _Lattice:
    def __init__(self, by_doppler: Complex, by_delay: Complex, scales: Real) -> None:
        self._by_doppler = by_doppler.conj()
        self._by_delay = by_delay.conj()
        self._scales = scales
        energies = np.abs(by_doppler) ** 2 @ scales**2 @ (np.abs(by_delay) ** 2).T
        self.energies: Real = energies[None]

    def correlate(self, whitened: Complex) -> Complex:
        rows, columns = self._scales.shape
        scaled = whitened.reshape(-1, rows, columns) * self._scales
        along_delay = scaled.reshape(-1, columns) @ self._by_delay.T
        return (self._by_doppler @ along_delay.reshape(-1, rows, len(self._by_delay)))[None]
