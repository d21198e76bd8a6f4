"""Pilots whose echoes fall in few cells: the data's leakage into those can be whitened exactly."""

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Measured
from gridevo.estimators.refined.regression import Regression, coloured, ridge_inverse
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of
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
        grids, turned = seen.grid.reshape(frame.antennas, -1)[:, self._cells], []
        for paths, y in zip(antennas_of(frame).channels(fitted.paths()), grids, strict=True):
            covariance = leakage(frame, index, paths) + np.diag(2 * fitted.error * self._typical)
            values, vectors = np.linalg.eigh(covariance)
            turned.append((values.clip(min=0), vectors.conj().T @ self._design, y @ vectors.conj()))
        values, designs, y = map(np.array, zip(*turned, strict=True))
        left = np.abs(y - (designs @ self._engine.response_to(fitted)[..., None])[..., 0]) ** 2
        tried = np.maximum(_NOISES * (fitted.noise + left.mean()), LEAST_NOISE)
        totals = tried[:, None] + values.ravel()
        noise = seen.noise or tried[np.sum(np.log(totals) + left.ravel() / totals, 1).argmin()]

        weighted = designs.conj().swapaxes(1, 2) / (noise + values[:, None])
        inverses, informations, _ = map(
            np.array, zip(*map(ridge_inverse, weighted @ designs), strict=True)
        )
        y, levels = (inverses @ (weighted @ y[..., None]))[..., 0], np.ones(frame.antennas)
        information = 1 / float(np.mean(1 / informations))
        return coloured(y, seen, inverses, levels, information, fitted), float(noise)
