"""The single guarded pilot: the model fitted to its window and to the cells around that."""

import math

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.refined.covariance import Disturbance
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.priors import Inference
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.frame import Frame, window_of
from gridevo.model.window import Window
from gridevo.theory.leakage import STEP, LeakageTable, leakage_table

_BLOCK_CELLS = 230
_TABLE_VALUES = 2**23
_ENOUGH_CELLS = 64
_STANDS_OUT = 16.0  # a cell's power over the data region's, which chance does not reach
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
        inside = np.isin(self._cells, np.ravel_multi_index(window_of(frame).index, frame.shape))
        self._window_leakage = float(self._typical_leakage[inside].sum())
        self._data_cells, self._side_lobes = _data_region(frame)

    def fit(self, seen: Observation) -> Fitted:
        """Fit once, and again if the noise that is found changes what the data region tells."""
        y, data = seen.grid.take(self._cells), seen.grid.take(self._data_cells)
        power = float(np.vdot(data, data).real) / data.size if data.size else 0.0
        known = self._known(seen, power, seen.noise)
        fitted = self._fit(known, y)
        if seen.noise is None:
            again = self._known(seen, power, fitted.noise)
            changes = (
                again.energy / known.energy,
                (again.data_power + 1e-30) / (known.data_power + 1e-30),
            )
            if not all(0.5 < change < 2 for change in changes):
                fitted = self._fit(again, y)
        return fitted

    def _fit(self, known: Disturbance, y: Complex) -> Fitted:
        leaked = known.data_power * known.energy * self._window_leakage / len(y)
        return self._inference.fit(known, y, None, leaked)

    def _known(self, seen: Observation, power: float, noise: float | None) -> Disturbance:
        """What the window and the data region's `power` tell, at a guess of the noise.

        The data region holds noise + data_power * energy, and some of the pilot's side lobes.
        """
        cells, stated = seen.y.size, seen.data_power
        chance = 1.5 / math.sqrt(max(self._data_cells.size, 1))
        peak = float(np.abs(seen.y).max()) ** 2
        spare = power - stated - self._side_lobes
        most = min(
            max(spare, 0.0) + 2 * chance * power if spare > -stated / 2 else math.inf,
            power * (1 + 3 * chance),
        )
        pilot_shows = peak > _STANDS_OUT * power or cells * power * (1 + 5 / cells**0.5) < 1
        if noise is None:
            noise = (
                max(spare - 2 * chance * power, 0.0) if pilot_shows else min(power, 1 / cells) / 2
            )
        if pilot_shows:
            energy = max((1 - cells * noise) / (1 + stated * self._window_leakage), peak / 2)
            # The frame may carry no data, or its pilot may be weaker than is stated.
            heard = (power * (1 - 3 * chance) - 1.5 * noise - 3 * self._side_lobes) / energy
            data_power = power / energy if power < 0.3 * stated * energy else stated
            data_power = heard if heard > 3 * stated else data_power
        else:
            energy, data_power = min(max(power - noise, chance * power) / stated, 1.0), stated
        most = most if pilot_shows and power else max(power * (1 + 3 * chance), 1 / cells)
        noise = max(noise, LEAST_NOISE)
        return Disturbance(
            fixed=_NOTHING_FIXED,
            rough=noise + data_power * energy * self._typical_leakage,
            noise=noise,
            most_noise=0.0 if seen.noise else max(most, noise),
            leakage=self._leakage,
            data_power=data_power,
            energy=energy,
            width=self._width,
        )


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


def _data_region(frame: Frame) -> tuple[Integer, float]:
    """The data cells that hardly hear the pilot, and the mean power at which they may."""
    rows, columns = window_of(frame).index
    far = frame.data_mask.copy()
    far[rows], far[:, columns] = False, False
    far = far if far.sum() >= _ENOUGH_CELLS else frame.data_mask
    lobes = []
    for size, cells in zip(frame.shape, (rows.ravel(), columns), strict=True):
        away = np.abs((np.arange(size)[:, None] - cells + size // 2) % size - size // 2).min(axis=1)
        tails = (size * np.sin(np.pi * (away + 0.5) / size)) ** -2.0 * (len(cells) > 1)
        lobes.append(np.where(away, tails, 1 / len(cells)))
    return np.flatnonzero(far), float(np.outer(*lobes)[far].mean()) if far.any() else 0.0
