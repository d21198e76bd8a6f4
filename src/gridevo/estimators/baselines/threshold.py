"""The embedded-pilot threshold method."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks
from gridevo.estimators.base import Estimator
from gridevo.estimators.baselines.any_pilots import noise_of
from gridevo.estimators.dictionary.merging import on_grid
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.dictionary.uniform import lattice
from gridevo.estimators.result import Estimate
from gridevo.model.parts import window_of


@dataclass(eq=False, kw_only=True)
class Threshold(Estimator):
    """Each window cell above the noise is a path at that whole bin.

    Raviteja, Phan and Hong, IEEE Transactions on Vehicular Technology 68(5), 2019.

    Options:
        sigmas: the threshold, in standard deviations of the noise.
    """

    sigmas: float = 3.0

    def __post_init__(self) -> None:
        self.sigmas = checks.number("sigmas", self.sigmas, 0)
        rows, columns = window_of(self.frame).rows, window_of(self.frame).columns
        self._positions = lattice(rows.astype(float), columns.astype(float))[0]
        atoms = window_of(self.frame).response.atoms(*self._positions.T)
        self._own_phase = atoms.reshape(len(atoms), -1).diagonal().copy()

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        noise = noise_of(observation)
        kept = np.abs(observation.y) > self.sigmas * np.sqrt(noise)
        gains, positions = observation.y[kept] / self._own_phase[kept], self._positions[kept]
        cells = observation.y.size
        return on_grid(observation, gains, positions, noise, 1, grid_points=cells, operations=cells)
