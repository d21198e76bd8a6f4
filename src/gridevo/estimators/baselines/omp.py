"""Orthogonal matching pursuit."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.baselines.noise import noise_of
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.kronecker import Factors, correlations, factorise
from gridevo.estimators.dictionary.merging import merged_paths
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.dictionary.uniform import UniformGrid
from gridevo.estimators.result import Estimate
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, inner, power


@dataclass(eq=False, kw_only=True)
class MatchingPursuit(UniformGrid):
    """Pick grid points one by one, refitting all gains, until the residual is down to the noise.

    Shen et al., IEEE Transactions on Signal Processing 67(16), 2019, for one antenna.

    Options:
        max_paths: by default, half the window's cells.
    """

    max_paths: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        cells = self._atoms.shape[2]
        given = (cells + 1) // 2 if self.max_paths is None else self.max_paths
        self._most = min(checks.whole("max_paths", given, 1), cells)
        self._factors = factorise(self._positions, self._atoms, self.frame.window_shape[0])
        self._energies = np.sum(np.abs(self._atoms[:, 0]) ** 2, axis=1)

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        noise, y = noise_of(seen), self._window(seen).ravel()
        picked, weights = pursue(self._factors, self._atoms, self._energies, y, noise, self._most)
        positions = self._positions[picked]
        gains = gains_of(self._table, weights, positions)
        return Estimate(
            paths=seen.paths(gains, positions),
            resolved=merged_paths(seen, gains, positions, noise)[0],
            noise_var=seen.reported_noise(noise),
            iterations=len(picked),
            converged=len(picked) < self._most,
            grid_points=len(self._positions),
            operations=len(picked) * y.size * (len(self._positions) + len(picked)),
        )


@kernel
def pursue(
    factors: Factors, atoms: Complex, energies: Real, y: Complex, noise: float, most: int
) -> tuple[Integer, Complex]:
    """The points picked and their least-squares weights, by Gram-Schmidt."""
    cells, count = len(y), 0
    left, basis = y.copy().reshape(1, cells), np.empty((most, cells), np.complex128)
    picked, weights = np.empty(most, np.intp), np.empty(most, np.complex128)
    triangle = np.empty((most, most), np.complex128)
    while count < most and energy(left[0]) > cells * noise:
        matched, best = correlations(factors, left), 0
        for i in range(len(energies)):
            if power(matched[i, 0]) * energies[best] > power(matched[best, 0]) * energies[i]:
                best = i
        new = basis[count]
        for w in range(cells):
            new[w] = atoms[best, 0, w]
        for j in range(count):
            triangle[j, count] = overlap = inner(basis[j], new)
            for w in range(cells):
                new[w] -= overlap * basis[j, w]
        length = np.sqrt(energy(new))
        if length < 1e-6:
            break
        picked[count], triangle[count, count] = best, length
        weights[count] = inner(new, left[0]) * (1 / length)
        for w in range(cells):
            new[w] *= 1 / length
            left[0, w] -= weights[count] * new[w]
        count += 1
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            weights[i] -= triangle[i, j] * weights[j]
        weights[i] *= 1 / triangle[i, i].real
    return picked[:count], weights[:count]
