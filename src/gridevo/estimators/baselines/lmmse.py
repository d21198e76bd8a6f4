"""The linear estimate under a uniform prior."""

from dataclasses import dataclass

import numpy as np

from gridevo.estimators.baselines.noise import noise_of
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.merging import merged_paths
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.dictionary.uniform import UniformGrid
from gridevo.estimators.result import Estimate


@dataclass(eq=False, kw_only=True)
class Linear(UniformGrid):
    """The best linear estimate if every point of a uniform grid has the same mean power.

    Their total is what the window holds above the noise.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        atoms = self._atoms[:, 0]
        values, vectors = np.linalg.eigh(atoms.T @ atoms.conj())
        self._values, self._analysis = values.clip(min=0), vectors.conj().T
        self._synthesis = atoms.conj() @ vectors

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        noise, y = noise_of(seen), self._window(seen).ravel()
        power = max(1 - y.size * noise, 1 / y.size) / self._values.sum()
        weights = self._synthesis @ (self._analysis @ y * (power / (power * self._values + noise)))
        gains = gains_of(self._table, weights, self._positions)
        return Estimate(
            paths=seen.paths(gains, self._positions),
            resolved=merged_paths(seen, gains, self._positions, noise)[0],
            noise_var=seen.reported_noise(noise),
            grid_points=gains.size,
            operations=y.size * (y.size + gains.size),
        )
