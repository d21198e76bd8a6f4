"""The single guarded pilot: the model fitted to its window and to the cells around that."""

import math
from dataclasses import replace

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Integer
from gridevo.estimators.diagnosis.ambiguity import jump_warnings
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.engine.covariance import Disturbance
from gridevo.estimators.engine.engine import Engine, Measured, Settings
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.search import FEW
from gridevo.estimators.refined.leakage import leaked, sources_of
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.frame import Frame, window_of
from gridevo.model.window import Window

_BLOCK_CELLS = 400  # a block's cost is the cube of this
_DRAWS = 32  # channels that make up the typical one
_ENOUGH_CELLS = 64  # to tell their power within 15%
_USUAL_NOISE = 0.05  # of a data cell's power: a fit comes down from too much noise more safely
_CLEAN = 0.3  # of a data cell's power: a cell with less leakage tells of the noise
_MISSED = 0.005  # of the channel's energy: a sketch does not know of the paths that it has missed
_WHITENED = 0.3  # of the leakage is left in effect, once its covariance is known


class NearPilot:
    """A cell with data in it is only a noisier cell, by as much as the channel so far predicts."""

    def __init__(self, frame: Frame, margin: int | None, settings: Settings) -> None:
        window = window_of(frame, margin)
        _check_size(window)
        (rows, columns), waveform = window.index, window.waveform
        self._cells = np.ravel_multi_index(
            (rows, columns % frame.delay_bins), frame.shape
        ).T.ravel()
        self._inner = window_of(frame).rows.size * window_of(frame).columns.size
        self._warnings, self._cfar = jump_warnings(frame), bool(settings.faintest)
        self._far, self._filled = _data_region(frame)
        jumps = not waveform.steady_columns(frame.max_delay)[columns].all()
        self.engine = Engine(window.response, window.bounds, settings, waveform.jumps)
        self._sources, self._doubt = sources_of(frame, window), 0.1 if jumps else 0.0

        blocks = math.ceil(len(columns) / max(_BLOCK_CELLS // len(rows), 1))
        self._size, rng = math.ceil(len(columns) / blocks) * len(rows), np.random.default_rng(0)
        places = rng.uniform(window.bounds[0], window.bounds[1], (4 * _DRAWS, 2))
        gains = rng.standard_normal((len(places), 2 * _DRAWS)).view(complex)
        self._typical = np.zeros((len(self._cells), self._size), complex)
        self._typical /= self._filled * leaked(
            self._sources, gains, places, self._size, self._typical
        )
        own = np.arange(len(self._cells))[:, None] % self._size // len(rows) * len(rows)
        self._by_column = np.take_along_axis(self._typical, own + np.arange(len(rows)), axis=1)
        diagonal = self._by_column.reshape(len(columns), len(rows), -1).diagonal(0, 1, 2).real
        self._clean = np.flatnonzero(diagonal.ravel() <= max(_CLEAN, diagonal.min()))
        self._least_leak = float(np.quantile(diagonal, 0.25))

    def fit(self, seen: Observation) -> Fitted:
        """The model of one frame."""
        grids = seen.grid.reshape(seen.frame.antennas, -1)
        y, far = (
            np.ascontiguousarray(grids.take(self._cells, axis=1).T),
            grids.take(self._far, axis=1),
        )
        total = max(float(np.vdot(far, far).real) / far.size, LEAST_NOISE)
        noise, energy = self._first_guess(seen, y, total)
        energy, most = min(energy, 1.0), max(total * (1 + 3 / math.sqrt(far.size)), noise)
        # Only cells that the paths cannot fill may show that the noise is far above that guess.
        most = min(most, noise * (1 + (max(len(self._clean) - self._inner, 0) / 4) ** 2))
        # A false-alarm rate needs a surer noise than the window gives: a radar's CFAR cells.
        least = max((total - 2 * seen.data_power * energy) * self._cfar, LEAST_NOISE)
        least = min(least, most)
        known = Disturbance(self._by_column, total, least, most)
        ceiling = 2 * max(energy, total / seen.data_power)
        rough = Measured(y, known, energy, total * self._least_leak, ceiling)
        sketch = self.engine.sketch(rough, noise)
        # What a crowded sketch takes for noise is mostly the paths that it had no room for.
        quiet = max(noise - 2 * _USUAL_NOISE * total, _USUAL_NOISE * total / 3)
        trusted = sketch.noise <= noise or sketch.distinct < FEW
        sketch = replace(sketch, noise=max(quiet, sketch.noise * trusted))
        if seen.noise:
            rough = replace(
                rough, known=Disturbance(self._by_column, total, seen.noise, seen.noise)
            )

        def revised(fitted: Fitted) -> Measured | None:
            mispredicted = (sketch.error + _MISSED * energy - 2 * fitted.error) * total
            return self._given(rough, fitted, 0.0) if mispredicted > fitted.noise else None

        fitted = self.engine.infer(self._given(rough, sketch, _MISSED), sketch, revised)
        return replace(fitted, warnings=self._warnings) if self._warnings else fitted

    def _first_guess(self, seen: Observation, y: Complex, total: float) -> tuple[float, float]:
        """Of the noise, and of the channel's energy.

        A data cell holds both, in the ratio of `data_power`. So does the window, in another ratio,
        and its quietest cells hold little but noise.
        """
        data, unlucky, most = seen.data_power, self._inner + 2 * self._inner**0.5, total
        for _ in range(3):
            most = seen.noise or total - data * max(1 - unlucky * most, 0)
            most = max(most, _USUAL_NOISE * total)
        powers = np.sort(np.abs(y[self._clean]), axis=None) ** 2
        rank = powers.size // 3 + 1
        quiet = float(powers[rank - 1]) * powers.size / rank * math.exp(-2 / rank**0.5)
        noise = most if seen.noise else min(most, max(quiet, total - data, _USUAL_NOISE * total))
        peak = float(powers[-1]) - 2 * math.log(powers.size) * most
        return noise, max(1 - unlucky * most, peak, (total - noise) / data, noise / 2)

    def _given(self, rough: Measured, fitted: Fitted, unknown: float) -> Measured:
        """With a fitted channel's leakage, and a typical one's for what it may have missed."""
        (gains, places), colour = fitted.points, np.zeros_like(self._typical)
        order = places[:, 0].argsort(kind="stable")
        found = leaked(self._sources, gains[order], places[order], self._size, colour)
        missed = (2 * fitted.error + (unknown + self._doubt + 1e-9) * rough.energy) * gains.shape[1]
        _blend(
            colour, 1 / (self._filled * (found + missed)), self._typical, missed / (found + missed)
        )
        known = rough.known._replace(colour=colour)
        return replace(rough, known=known, floor=_WHITENED * rough.floor)


def _blend(out: Complex, kept: float, other: Complex, share: float) -> None:
    values = out.view(float)
    values *= kept
    values += share * other.view(float)


def _data_region(frame: Frame) -> tuple[Integer, float]:
    """Cells that hear the data but hardly the pilot, and how much of their sources is data."""
    window, mask = window_of(frame), frame.data_mask
    (rows, columns), far = window.index, np.ones(frame.shape, bool)
    far[rows], far[:, columns] = False, False
    choices = far & mask, mask, far, ~np.zeros_like(far)
    cells = next(
        (each for each in choices if each.sum() >= _ENOUGH_CELLS),
        mask if mask.any() else choices[-1],
    )
    reach = np.zeros(frame.shape)
    reach[window.rows[:, None], window.columns] = 1
    filled = np.fft.ifft2(np.fft.fft2(mask) * np.fft.fft2(reach / reach.sum())).real
    return np.flatnonzero(cells), max(float(filled[cells].mean()), 1e-3)


def _check_size(window: Window) -> None:
    (dopplers, delays), slots = window.bounds[1] - window.bounds[0] + 1, window.waveform.slots
    rows = window.rows.size * window.response.groups + slots
    size = 16 * TERMS / PIECE * (dopplers * rows + 3 * delays * window.columns.size)
    size += 48 * window.rows.size * window.columns.size * max(_BLOCK_CELLS, window.rows.size)
    if size > limits.MAX_GRID_BYTES:
        raise ValueError(
            f"the tables for a window of {window.rows.size} x {window.columns.size} would take "
            f"{size / 2**30:.1f} GiB, past the limit of {limits.MAX_GRID_BYTES / 2**30:g}; lower "
            "max_doppler, max_delay or margin"
        )
