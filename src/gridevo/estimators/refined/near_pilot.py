"""The single guarded pilot: the model fitted to its window and to the cells around that."""

import math

import numpy as np

from gridevo import limits
from gridevo.arrays import Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.refined.budget import PowerBudget
from gridevo.estimators.refined.covariance import Disturbance
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.priors import Inference
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.frame import Frame, window_of
from gridevo.model.window import Window
from gridevo.theory.leakage import STEP, LeakageTable, leakage_table

_BLOCK_CELLS = 230
_TABLE_VALUES = 2**23
_NOTHING_FIXED = np.empty((0, 0), complex)


class NearPilot:
    """A cell with data in it is only a noisier cell, by as much as the paths so far predict."""

    def __init__(self, frame: Frame, margin: int | None, settings: Settings) -> None:
        window = window_of(frame, margin)
        _check_size(window)
        self._cells = np.ravel_multi_index(window.index, frame.shape).T.ravel()
        self._inference = Inference(window.response, window.bounds, frame.doppler_bins, settings)
        self._width = _block_width(window)
        self._leakage = leakage_table(frame, window, self._width)
        self._typical_leakage = _typical(self._leakage, window, self._width)
        self._budget = PowerBudget(frame, window, self._typical_leakage)

    def fit(self, seen: Observation) -> Fitted:
        """The model of one grid."""
        y = seen.grid.take(self._cells)
        levels = self._budget.levels(seen, y)
        leaked = levels.data_power * levels.energy
        known = Disturbance(
            fixed=_NOTHING_FIXED,
            rough=levels.noise + leaked * self._typical_leakage,
            noise=levels.noise,
            least_noise=levels.least_noise,
            most_noise=0.0 if seen.noise else levels.most_noise,
            leakage=self._leakage,
            data_power=levels.data_power,
            energy=levels.energy,
            width=self._width,
        )
        return self._inference.fit(known, y, None, leaked * self._budget.window_leakage / len(y))


def _check_size(window: Window) -> None:
    sizes = (
        window.bounds[1] - window.bounds[0] + 1,
        np.array([window.rows.size, window.columns.size]),
    )
    size = 16 * (
        np.prod(sizes, axis=0).sum() * TERMS / PIECE + 2 * sizes[0][0] * sizes[1][0] ** 2 / STEP
    )
    if size > limits.MAX_GRID_BYTES:
        raise ValueError(
            f"the tables for a window of {window.rows.size} x {window.columns.size} would take "
            f"{size / 2**30:.1f} GiB, past the limit of {limits.MAX_GRID_BYTES / 2**30:g}; lower "
            "max_doppler, max_delay or margin"
        )


def _block_width(window: Window) -> int:
    """Blocks of about equal width, each of not many more cells than is cheap."""
    columns = window.columns.size
    affordable = _TABLE_VALUES * STEP / (2 * columns * (window.max_delay + 1))
    widest = max(int(min(_BLOCK_CELLS / window.rows.size, affordable)), 1)
    return math.ceil(columns / math.ceil(columns / widest))


def _typical(table: LeakageTable, window: Window, width: int) -> Real:
    """Each cell's leakage from a channel of unit energy that is spread over the whole range."""
    rows, columns = window.rows.size, np.arange(window.columns.size)
    by_doppler = table.doppler[:-1, :, :: rows + 1].real.mean(axis=0)
    by_delay = table.delay[:-1, :, columns * width + columns % width].real.mean(axis=0)
    return (by_delay.T @ by_doppler).ravel()
