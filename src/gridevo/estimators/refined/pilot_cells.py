"""Pilots whose echoes fall in few cells: the data's leakage into those can be whitened exactly."""

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.engine.covariance import Disturbance
from gridevo.estimators.engine.engine import Measured
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.refined.regression import Regression, inverted
from gridevo.model.frame import Frame, antennas_of
from gridevo.theory.leakage import leakage

_NOISES = np.logspace(-4, 1, 51)  # that are tried, against an earlier estimate


class PilotCells:
    """Generalised least squares for the basis's coefficients, from some `cells` of the grid."""

    def __init__(self, frame: Frame, view: Regression, cells: Integer, typical: Real) -> None:
        """`typical` [N, M] is the power that data brings through an unknown channel."""
        self._frame, self._engine, self._cells = frame, view.engine, cells
        self._design, self._typical = view.columns(frame.embed(), cells), typical.ravel()[cells]

    def measured(self, seen: Observation, fitted: Fitted) -> tuple[Measured, float]:
        """Given the leakage of an earlier fit. And the noise that is likeliest beside that."""
        frame, index = self._frame, np.divmod(self._cells, self._frame.delay_bins)
        channels = antennas_of(frame).channels(fitted.paths)
        covariance = np.mean([leakage(frame, index, each) for each in channels], axis=0)
        values, vectors = np.linalg.eigh(covariance + np.diag(2 * fitted.error * self._typical))
        design, values = vectors.conj().T @ self._design, values.clip(min=0)
        y = vectors.conj().T @ seen.grid.reshape(frame.antennas, -1)[:, self._cells].T
        left = np.mean(np.abs(y - design @ self._engine.response_to(fitted)) ** 2, axis=1)
        tried = np.maximum(_NOISES * (fitted.noise + left.mean()), LEAST_NOISE)
        totals = tried[:, None] + values
        noise = seen.noise or tried[np.sum(np.log(totals) + left / totals, axis=1).argmin()]

        weighted = design.conj().T / (noise + values)
        inverse, information, _ = inverted(np.asfortranarray(weighted @ design))
        inverse = np.triu(inverse) + np.triu(inverse, 1).conj().T
        known = Disturbance(
            np.ascontiguousarray(inverse), 1.0, *[1e-10 * min(1 / information, 1)] * 2
        )
        return Measured(inverse @ (weighted @ y), known, fitted.energy, 1 / information), float(
            noise
        )
