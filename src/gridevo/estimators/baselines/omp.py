"""Orthogonal matching pursuit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.baselines.any_pilots import AnyPilots, FrameDictionary, noise_of
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.kronecker import Factors, correlations, factorise
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, inner, power

_MOST_ON_A_FRAME = 256


@dataclass(eq=False, kw_only=True)
class MatchingPursuit(AnyPilots):
    """Pick grid points one by one, refitting all gains, until the residual is down to the noise.

    Shen et al., IEEE Transactions on Signal Processing 67(16), 2019, for one antenna. Without the
    single pilot, the data's power is known too roughly for that rule. The pursuit then ends when
    the best point explains no more than the best would on noise alone.

    Options:
        max_paths: by default, half the cells that are read, and at most 256 on a whole frame.
    """

    max_paths: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_paths is not None:
            checks.whole("max_paths", self.max_paths, 1)

    def _fit_window(self, observation: Observation) -> Estimate:
        noise, y = noise_of(observation), self._window(observation).ravel()
        most = min(self.max_paths or (y.size + 1) // 2, y.size)
        picked, weights = pursue(self._factors, self._atoms, self._energies, y, noise, most)
        gains = gains_of(self._table, weights, self._positions[picked])
        return self._found(observation, gains, picked, noise, y.size, most)

    def _fit_frame(self, observation: Observation, dictionary: FrameDictionary) -> Estimate:
        noise = noise_of(observation)
        y, variances, _ = dictionary.read(observation, noise)
        most = min(self.max_paths or min((y.size + 1) // 2, _MOST_ON_A_FRAME), y.size)
        deviations = np.sqrt(variances)
        picked, gains = _pursue_whitened(dictionary.atoms / deviations, y / deviations, most)
        return self._found(observation, gains, picked, noise, y.size, most)

    def _found(
        self,
        observation: Observation,
        gains: Complex,
        picked: Integer,
        noise: float,
        cells: int,
        most: int,
    ) -> Estimate:
        operations = len(picked) * cells * (len(self._positions) + len(picked))
        result = self._report(observation, gains, self._positions[picked], noise, operations)
        return result.changed(iterations=len(picked), converged=len(picked) < most)

    @cached_property
    def _factors(self) -> Factors:
        return factorise(self._positions, self._atoms, self.frame.window_shape[0])

    @cached_property
    def _energies(self) -> Real:
        return np.sum(np.abs(self._atoms[:, 0]) ** 2, axis=1)


def _pursue_whitened(atoms: Complex, y: Complex, most: int) -> tuple[Integer, Complex]:
    """The points picked and their least-squares gains, in noise of unit variance."""
    energies = np.linalg.norm(atoms, axis=1).clip(min=1e-150) ** 2
    picked, gains, residual = np.zeros(0, int), np.zeros(0, complex), y
    while len(picked) < most:
        explained = np.abs(atoms @ residual.conj()) ** 2 / energies
        if explained.max() <= 1 + np.log(len(atoms)):
            break
        picked = np.append(picked, explained.argmax())
        gains = np.linalg.lstsq(atoms[picked].T, y)[0]
        residual = y - gains @ atoms[picked]
    return picked, gains


@kernel
def pursue(
    factors: Factors, atoms: Complex, energies: Real, y: Complex, noise: float, most: int
) -> tuple[Integer, Complex]:
    """The points picked and their least-squares weights, by Gram-Schmidt."""
    cells, count = len(y), 0
    residual, basis = y.copy().reshape(1, cells), np.empty((most, cells), np.complex128)
    picked, weights = np.empty(most, np.intp), np.empty(most, np.complex128)
    triangle = np.empty((most, most), np.complex128)
    while count < most and energy(residual[0]) > cells * noise:
        matched = correlations(factors, residual)
        best, most_explained = 0, 0.0
        for i in range(len(energies)):
            explained = power(matched[i, 0])
            if explained > most_explained * energies[i]:
                best, most_explained = i, explained / energies[i]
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
        weights[count] = inner(new, residual[0]) * (1 / length)
        for w in range(cells):
            new[w] *= 1 / length
            residual[0, w] -= weights[count] * new[w]
        count += 1
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            weights[i] -= triangle[i, j] * weights[j]
        weights[i] *= 1 / triangle[i, i].real
    return picked[:count], weights[:count]
