"""The linear estimate under a uniform prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.baselines.any_pilots import AnyPilots, FrameDictionary, noise_of
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.result import Estimate

_LEAST_MODE = 1e-10  # of the strongest: weaker modes lie under any noise


@dataclass(eq=False, kw_only=True)
class Linear(AnyPilots):
    """The best linear estimate if every point of a uniform grid has the same mean power.

    Their total is what the cells hold above the noise.
    """

    _most_values = 2**22  # which take some seconds to decompose

    def _fit_window(self, observation: Observation) -> Estimate:
        noise, y = noise_of(observation), self._window(observation).ravel()
        values, analysis, synthesis = self._window_modes
        power = max(1 - y.size * noise, 1 / y.size) / values.sum()
        weights = synthesis @ (analysis @ y * (power / (power * values + noise)))
        gains = gains_of(self._table, weights, self._positions)
        return self._report(
            observation, gains, self._positions, noise, y.size * (y.size + gains.size)
        )

    def _fit_frame(self, observation: Observation, dictionary: FrameDictionary) -> Estimate:
        noise = noise_of(observation)
        y, variances, power = dictionary.read(observation, noise)
        modes = self._pilot_modes if observation.sent is None else _modes(dictionary.atoms)
        values, analysis, synthesis = modes
        weighted = analysis / variances
        precision = weighted @ analysis.conj().T + np.diag(len(synthesis) / (power * values))
        gains = synthesis @ (np.linalg.solve(precision, weighted @ y) / values)
        return self._report(observation, gains, self._positions, noise, len(values) ** 2 * y.size)

    @cached_property
    def _window_modes(self) -> tuple[Real, Complex, Complex]:
        return _modes(self._atoms[:, 0])

    @cached_property
    def _pilot_modes(self) -> tuple[Real, Complex, Complex]:
        return _modes(self._pilot_dictionary.atoms)


def _modes(atoms: Complex) -> tuple[Real, Complex, Complex]:
    """The eigenvalues of A A^H, U^H for its eigenvectors U, and A^H U. `atoms` is A^T."""
    left, sizes, right = np.linalg.svd(atoms, full_matrices=False)
    kept = sizes**2 > _LEAST_MODE * sizes[0] ** 2
    return sizes[kept] ** 2, right[kept].conj(), left[:, kept].conj() * sizes[kept]
