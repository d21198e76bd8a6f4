"""The single guarded pilot: the model fitted to its window and to the cells around that."""

import math

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex, Integer
from gridevo.estimators.diagnosis.ambiguity import jump_warnings
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.engine.engine import Engine
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.engine.problem import Disturbance
from gridevo.estimators.engine.search import FEW
from gridevo.estimators.refined.budget import USUAL_NOISE, PowerBudget
from gridevo.estimators.refined.leakage import leaked, sources_of, typical_leakage
from gridevo.model.factor import PIECE, TERMS
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.window import Window

_FIRST_BLOCK = 70, 180  # cells: half the window, within these. A block costs their cube
_LAST_BLOCK = 400  # once the leakage, or scatter across the cuts, has proved to matter
_CUT = 20  # gains of scatter: so many lose more than a tenth of a decibel at a cut
_FELT = 0.8  # of the noise: so much leakage across a cut loses as much
_ENOUGH_CELLS = 64  # to tell their power within 15%
_MISSED = 0.002  # of the channel's energy: a sketch does not know of the paths that it has missed
_HIDDEN = 0.1  # of the leakage that is in doubt: less noise cannot be told
_DOUBT = 1.2  # times the error that a fit expects, which leaves out its errors of model
_WHITENED = 0.3  # of the leakage is left in effect, once its covariance is known


class NearPilot:
    """A cell with data in it is only a noisier cell, by as much as the channel so far predicts."""

    def __init__(self, frame: Frame, margin: int | None, settings: Settings) -> None:
        window = window_of(frame, margin)
        _check_size(window)
        (rows, columns), waveform = window.index, window.waveform
        cells = np.ravel_multi_index((rows, columns % frame.delay_bins), frame.shape)
        self._cells, (self._far, self._filled) = cells.T.ravel(), _data_region(frame)
        self._warnings, self._cfar = jump_warnings(frame), bool(settings.faintest)
        self.engine = Engine(window.response, window.bounds, settings, waveform.jumps)
        jumps = not waveform.steady_columns(frame.max_delay)[columns].all()
        self._sources, self._unmodelled = sources_of(frame, window), 0.1 if jumps else 1e-9
        first = int(np.clip(len(self._cells) // 2, *_FIRST_BLOCK))
        self._by_column, *self._typical = (
            typical_leakage(self._sources, _block_width(window, most)) / self._filled
            for most in (1, first, _LAST_BLOCK)
        )
        blocks = self._by_column.reshape(len(columns), len(rows), -1)
        leakage = blocks.diagonal(0, 1, 2).real.ravel()
        self._budget = PowerBudget(frame, window, leakage, len(self._far))
        self._least_leak = float(np.quantile(leakage, 0.25))
        places = np.stack(np.meshgrid(window.rows, window.columns), -1).reshape(-1, 2)
        outside = (places < window.bounds[0]) | (places > window.bounds[1])
        self._inner = np.flatnonzero(~outside.any(axis=1))
        self._across = _across_cut(self._typical[1], self._typical[0].shape[1], self._inner)
        self._margins = outside.T.astype(int, order="C")

    def fit(self, seen: Observation) -> Fitted:
        """The model of one frame."""
        grids = seen.grid.reshape(seen.frame.antennas, -1)
        y, far = grids.take(self._cells, 1), grids.take(self._far, 1).view(float)
        totals = np.maximum(np.vecdot(far, far) / len(self._far), LEAST_NOISE)
        powers, each = np.abs(y) ** 2, totals.tolist()
        total = sum(each) / len(each)
        noise, least, most, energy = self._budget.levels(seen, powers, each)
        if self._cfar:  # a false-alarm rate needs a surer noise than the window gives
            least = min(max(total - 2 * seen.data_power * energy, least), most)
        rough = Measured(
            y,
            seen.mixing,
            Disturbance(self._by_column[None], totals, least, most),
            energy,
            total * self._least_leak,
            2 * max(energy, total / seen.data_power),
            margins=self._margins,
        )
        sketch = self.engine.sketch(rough, noise)
        # What a crowded sketch takes for noise is mostly the paths that it had no room for.
        quiet = max(noise - 2 * USUAL_NOISE * total, USUAL_NOISE * total / 3)
        trusted = sketch.noise <= noise or sketch.distinct < FEW
        sketch = sketch._replace(noise=max(quiet, sketch.noise * trusted))
        least, most = (seen.noise, seen.noise) if seen.noise else (least, most)

        def given(fitted: Fitted, doubt: float, typical: Complex) -> Measured:
            """With a fitted channel's leakage, and a typical one's for what it may have missed."""
            missed = doubt + self._unmodelled * energy
            colours = leaked(self._sources, fitted.channel, typical, missed, self._filled)
            leaks = colours[0][self._inner, self._inner % colours.shape[2]].real
            floor = _WHITENED * total * min(1 / float(np.mean(1 / leaks)), self._least_leak)
            lowest = min(max(least, _HIDDEN * doubt * total), noise, most)
            known, on_bins = Disturbance(colours, totals, lowest, most), all(fitted.belief.whole)
            return rough._replace(known=known, floor=floor, doubt=doubt, on_bins=on_bins)

        def revised(before: Measured, fitted: Fitted) -> Measured | None:
            doubt = _DOUBT * fitted.error
            mispredicted = (before.doubt / 2 - doubt) * total > fitted.noise
            cut = before.known.colours.shape[2] < self._typical[1].shape[1]
            mispredicted |= cut and fitted.solution.diffuse_cells > _CUT
            mispredicted |= all(fitted.belief.whole) and not before.on_bins
            return given(fitted, doubt, self._typical[1]) if mispredicted else None

        typical = self._typical[bool(self._across * total > _FELT * sketch.noise)]
        first = given(sketch, _DOUBT * sketch.error + _MISSED * energy, typical)
        fitted = self.engine.infer(first, sketch, revised)
        return fitted._replace(warnings=self._warnings) if self._warnings else fitted


def _block_width(window: Window, most: int) -> int:
    """Blocks of equal width, each of up to about `most` cells."""
    columns = len(window.columns)
    return math.ceil(columns / math.ceil(columns / max(most // len(window.rows), 1)))


def _across_cut(leakage: Complex, cut: int, cells: Integer) -> float:
    """The strongest leakage that some `cells` of a small window share across a `cut` in it."""
    if len(leakage) > _FIRST_BLOCK[1]:
        return 0.0  # its halves are wide enough to learn their own leakage
    shared = leakage[np.ix_(cells[cells < cut], cells[cells >= cut])]
    return float(np.linalg.svd(shared, compute_uv=False).max(initial=0))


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
    size += 48 * window.rows.size * window.columns.size * max(_LAST_BLOCK, window.rows.size)
    if size > limits.MAX_GRID_BYTES:
        raise ValueError(
            f"the tables for a window of {window.rows.size} x {window.columns.size} would take "
            f"{size / 2**30:.1f} GiB, past the limit of {limits.MAX_GRID_BYTES / 2**30:g}; lower "
            "max_doppler, max_delay or margin"
        )
