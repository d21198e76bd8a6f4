"""The single guarded pilot: the model fitted to its window and to the cells around that."""

import math
from typing import Any

import numpy as np

from gridevo import limits
from gridevo.arrays import Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.refined.budget import PowerBudget
from gridevo.estimators.refined.covariance import ABSENT, Disturbance
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.priors import Inference
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.frame import Frame, waveform_of, window_of
from gridevo.model.response import delay_factor
from gridevo.model.window import Window
from gridevo.theory.leakage import STEP, LeakageTable, leakage_table

_BLOCK_CELLS = 230
_TABLE_VALUES = 2**23
_FAINT_TAILS = 0.04  # of a path's energy, beyond the four nearest columns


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
        self._least_leakage = float(self._typical_leakage.min())
        self._halves: dict[str, Any] = {}
        costly = self._width * window.rows.size > _BLOCK_CELLS / 3
        if margin is None and costly and _has_faint_tails(frame):
            half = math.ceil(self._width / 2)
            self._halves = {"leakage": leakage_table(frame, window, half), "width": half}

    def fit(self, seen: Observation) -> Fitted:
        """The model of one grid."""
        y = seen.grid.take(self._cells)
        levels = self._budget.levels(seen, y)
        leaked = levels.data_power * levels.energy
        known = Disturbance(
            whitener=ABSENT,
            fixed=ABSENT,
            rough=levels.noise + leaked * self._typical_leakage,
            quietest=levels.noise + leaked * self._least_leakage,
            noise=levels.noise,
            least_noise=levels.least_noise,
            most_noise=0.0 if seen.noise else levels.most_noise,
            leakage=self._leakage,
            data_power=levels.data_power,
            energy=levels.energy,
            width=self._width,
        )
        cheap = known._replace(**self._halves) if self._halves else None
        floor = leaked * self._budget.window_leakage / len(y)
        return self._inference.fit(y, lambda: known, cheap, None, floor)


def _has_faint_tails(frame: Frame) -> bool:
    """Whether the pulse is so short that data leaks into far columns nearly independently."""
    spread = delay_factor(waveform_of(frame), frame.pilot[0], np.arange(-8, 10))
    powers = np.abs(spread.values(np.array([0.5]))[0]) ** 2
    return bool(powers[7:11].sum() > (1 - _FAINT_TAILS) * powers.sum())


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
