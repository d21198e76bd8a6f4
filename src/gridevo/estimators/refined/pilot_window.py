"""The cells around OTFS's single guarded pilot, as a measurement with a full covariance.

A cell with data in it is only a noisier cell, by as much as the channel so far predicts.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real, energy
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.fit import Fit
from gridevo.estimators.engine.full import FullWhitener
from gridevo.estimators.engine.protocols import Leftover, Whitener
from gridevo.estimators.engine.separable import SeparableWhitener
from gridevo.estimators.refined.leakage import Leakage
from gridevo.model.factor import Factor
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.window import Response, Window

USUAL_NOISE = 0.01
"""Of a data cell's power: less hides under the leakage, and a fit had better start high."""

LEAST_NOISE = 1e-10
"""Of the window's energy. It keeps the covariance positive definite."""

WHITENED = 0.003
"""Of a data cell's power: the leakage that still acts as noise once its covariance is known."""

FELT = 0.5
"""Of the noise: a smaller change in the leakage is not worth working out."""

QUIET = 0.5
"""Of a data cell's power: cells with less leakage tell of the pilot's echo and of the noise."""

QUIETER = 20.0
"""Prior log odds that data cells hold signal and not noise, which a tiny window cannot tell."""

IGNORED = 1e6
"""The variance of a cell that tells nothing, against a channel's energy."""

ENOUGH_CELLS = 64
"""To tell their power within 15%."""


class WindowGeometry:
    """What follows from the frame alone."""

    def __init__(self, frame: Frame, window: Window, steps: tuple[float, float]) -> None:
        response, (rows, columns) = window.response, window.index
        self.pilot = frame.pilot_value
        self.cells = np.ravel_multi_index((rows, columns % frame.delay_bins), frame.shape)
        by_cell = Factor(partial(_by_cell, response), response.phase_rates[0])
        self.doppler = Axis.of(by_cell, window.bounds[:, 0], steps[0])
        self.delay = Axis.of(response.delay, window.bounds[:, 1], steps[1])
        self.ignored = ~frame.observed.take(self.cells).ravel()
        self.data_cells, self.filled = _data_region(frame)
        self.leakage = Leakage(frame, window)
        self.typical = self.leakage.typical() / self.filled
        self.typical_powers = self.typical.diagonal().real.copy()
        # Where the channel jumps, the leakage's model does not hold.
        jumps = not window.waveform.steady_columns(frame.max_delay)[columns].all()
        self.unmodelled = 0.1 if jumps else 1e-9


class Others(NamedTuple):
    """The other streams, whose data leaks into a window too.

    Attributes:
        fits: of their channels, so far.
        echoes: [N M], the variance of what the fits leave of their pilots' echoes in each cell.
    """

    fits: tuple[Fit, ...] = ()
    echoes: Real | None = None


class _Leaked(NamedTuple):
    """The data's `covariances`, through a channel of `taps` whose relative error is `doubt`."""

    covariances: Complex
    taps: Complex | float
    doubt: float


class PilotWindow:
    """One frame's window, over the pilot's value. `grids` is [antennas, N M]."""

    def __init__(
        self, geometry: WindowGeometry, grids: Complex, noise_var: float | None, others: Others
    ) -> None:
        self._geometry = geometry
        self._others = others
        self.doppler = geometry.doppler
        self.delay = geometry.delay
        self.y = grids.take(geometry.cells, axis=1) / geometry.pilot
        self.values_read = self.y.size
        self.data_power = abs(geometry.pilot) ** -2
        data = grids.take(geometry.data_cells, axis=1)
        self._totals = np.vecdot(data, data).real / data.shape[1] * self.data_power
        """The power of data and noise in a cell, at each antenna."""
        self._total = float(self._totals.mean()) + 1e-100

        self._disturbance = geometry.ignored * IGNORED
        if others.echoes is not None:
            self._disturbance += others.echoes.take(geometry.cells).ravel() * self.data_power
        self._set_levels((np.abs(self.y) ** 2).mean(axis=0).ravel(), noise_var)
        self._typical = self._leaked = _Leaked(geometry.typical[None], 0.0, 1.0)
        self._best = -np.inf, self._typical
        """The highest evidence so far, and the leakage under which it was reached."""

    def whitener(self, fit: Fit) -> Whitener:
        """The data leaks through the latest channel, and through a typical one for its error.

        Before any channel is known, the cells are taken as independent, which costs far less.
        """
        if fit.error == np.inf:
            variances = self._cell_variances(fit.noise).reshape(self.y.shape[1:])
            return SeparableWhitener(self.doppler, self.delay, self.y, variances, None)
        if not fit.rounds:  # a start may have dropped some of its channel
            self._leaked = self._best[1]
        if fit.rounds or self._leaked is self._typical:
            self._follow(fit)
        shapes = self._leaked.covariances
        data = np.maximum(self._totals - fit.noise, 0.1 * fit.noise)
        levels = data if len(shapes) > 1 else data.mean(keepdims=True)
        diagonal = fit.noise + self._disturbance
        return FullWhitener(self.doppler, self.delay, self.y, fit.dmc, shapes, levels, diagonal)

    def error_variance(self, noise: float) -> float:
        return noise + WHITENED * self._total * (1 + 10 * self._leaked.doubt)

    def next_noise(self, fit: Fit, whitener: Whitener, leftover: Leftover) -> float:
        """MacKay's update, or for independent cells Fisher's scoring, within the bounds."""
        if isinstance(whitener, FullWhitener):
            if fit.evidence > self._best[0]:
                self._best = fit.evidence, self._leaked
            trace = whitener.trace()
            expected = max(trace - 2 * whitener.adjoint_energy(leftover.basis), trace / 5)
            seen = whitener.adjoint_energy(leftover.residual) / leftover.residual.shape[1]
            noise = fit.noise * seen / (expected + QUIETER / self._total)
        else:
            weights = 1 / self._cell_variances(fit.noise)
            excess = np.mean(np.abs(leftover.residual[0]) ** 2, axis=0) - 1
            noise = fit.noise + excess @ weights / (weights @ weights)
            noise = min(max(noise, USUAL_NOISE * self._total), fit.noise)
        noise = max(noise, self._noises[0])
        # If the data is faint, the many data cells tell the noise better than the window does.
        by_window, by_data = self.y.size / 2 / noise**2, self._from_data[1] ** -2
        noise = (by_window * noise + by_data * self._from_data[0]) / (by_window + by_data)
        return float(min(max(noise, self._noises[0]), self._noises[1]))

    def evidence_outside(self, noise: float) -> float:
        return self.y.size * math.log(self.data_power / math.pi)

    def forget_leakage(self) -> None:
        """It is most of a result's memory, and is worked out again if the fits are read."""
        self._leaked = self._typical._replace(doubt=self._leaked.doubt)
        self._best = -np.inf, self._typical

    def _cell_variances(self, noise: float) -> Real:
        """With a typical channel's leakage."""
        data = max(self._total - noise, 0.1 * noise)
        return noise + self._disturbance + data * self._geometry.typical_powers

    def _set_levels(self, powers: Real, noise_var: float | None) -> None:
        """A first guess of the noise and of the channel's energy, and the bounds on both.

        The window's `powers` tell the energy. A data cell holds it too, and the noise.
        """
        total, typical = self._total, self._geometry.typical_powers
        quiet = typical <= max(QUIET, typical.min())
        ordered = np.sort(powers[quiet])
        # The echoes may fill most of a small window, so its faintest cells have a say too.
        median = min(ordered[len(ordered) // 2] / math.log(2), 20 * ordered[len(ordered) // 5])
        background = min(median, total)
        excess = float(powers[quiet].sum()) - background * quiet.sum()
        doubt = 4 * background * math.sqrt(quiet.sum())
        chance = 1 / math.sqrt(len(self.y) * len(self._geometry.data_cells))
        data = (max(excess, 0) + sum(each.energy for each in self._others.fits)) * self.data_power
        self._from_data = (
            max(total - data, 0),
            math.hypot(chance * total, data + doubt * self.data_power / 4) + 1e-100,
        )
        """The noise that the data cells show, and its standard error."""

        floor = LEAST_NOISE * float(powers.sum()) + 1e-100
        self._noises = floor, (1 + 2 * chance) * total + floor
        if noise_var is not None:
            self._noises = (max(noise_var * self.data_power, floor),) * 2
        noise = min(total - max(excess - doubt, 0) * self.data_power, 1.5 * median)
        noise = max(noise, USUAL_NOISE * total)
        self.first_noise = min(max(noise, self._noises[0]), self._noises[1])
        in_data = min(2 * (data + doubt * self.data_power) + 0.1 * total, total) / self.data_power
        self.most_energy = max(in_data, 2 * (excess - doubt), floor)
        self.energy = min(max(excess, self.first_noise), self.most_energy / 2)

    def _follow(self, fit: Fit) -> None:
        """Take the leakage from `fit`, if that would change it by enough to matter."""
        taps = self._geometry.leakage.taps(fit)
        change = energy(taps - self._leaked.taps) / (len(taps) * taps.shape[1] * self.energy)
        doubt = 1.2 * fit.error / self.energy + self._geometry.unmodelled
        if (change + abs(doubt - self._leaked.doubt)) * self._total > FELT * fit.noise:
            covariances, energies = self._geometry.leakage.of(fit)
            for other in self._others.fits:
                more, their_energies = self._geometry.leakage.of(other)
                covariances += more
                energies += their_energies
            missed = doubt * self.energy + sum(each.error for each in self._others.fits)
            covariances *= 1 / self._geometry.filled
            covariances += missed * self._geometry.typical
            covariances *= 1 / (energies + missed)[:, None, None]
            self._leaked = _Leaked(covariances, taps, doubt)


def _by_cell(response: Response, dopplers: Real) -> Complex:
    """[dopplers, cells]: a Doppler also turns the phase from one column to the next."""
    rows = response.doppler.values(dopplers).reshape(len(dopplers), response.groups, -1)
    twists = np.exp(1j * dopplers[:, None, None] * response.twist)
    return (rows.swapaxes(1, 2) * twists).reshape(len(dopplers), -1)


def _data_region(frame: Frame) -> tuple[Integer, float]:
    """Cells that hear the data but hardly the pilot, and how much of their sources is data."""
    window, mask = window_of(frame), frame.data_mask
    rows, columns = window.index
    far = np.ones(frame.shape, bool)
    far[rows] = False
    far[:, columns] = False
    choices = far & mask, mask, far & frame.observed, frame.observed
    cells = next(
        (each for each in choices if each.sum() >= ENOUGH_CELLS),
        mask if mask.any() else choices[-1],
    )
    reach = np.zeros(frame.shape)
    reach[window.rows[:, None], window.columns] = 1
    filled = np.fft.ifft2(np.fft.fft2(mask) * np.fft.fft2(reach / reach.sum())).real
    return np.flatnonzero(cells), max(float(filled[cells].mean()), 1e-3)
