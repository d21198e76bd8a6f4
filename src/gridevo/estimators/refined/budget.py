"""How a grid's power divides between noise and channel, before any path is known.

The data region holds noise + data_power * energy, and the pilot's window holds the energy itself.
A pilot that stands out gives the energy at once. Otherwise two things choose among the ways to
divide: the cells around the pilot, and how far the data region is from white Gaussian noise.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.model.frame import Frame, window_of
from gridevo.model.window import Window

_ENOUGH_CELLS = 64
_STANDS_OUT = 16.0  # a cell's power over the data region's, which chance does not reach
_SNRS = 10 ** (np.arange(-14, 41, 1.5) / 10)
_TRUSTED = 0.4  # of the cells' log likelihood, since no channel is spread as evenly as it assumes
_STRUCTURE, _STRUCTURE_SPREAD = 0.6, 0.21  # what `_structure` gives without noise, over channels
_FLOOR = 0.05  # of the data region's power: less noise than this hides under the leakage
_NO_DATA = 3.0  # in log likelihood, that a frame without data must make up
_RULED_OUT = 3.0  # in log likelihood


class Levels(NamedTuple):
    """In an `Observation`'s units."""

    noise: float
    least_noise: float
    most_noise: float
    energy: float  # of the channel
    data_power: float


class PowerBudget:
    """For the cells of `window`, column by column, into which data leaks as `leakage` says."""

    def __init__(self, frame: Frame, window: Window, leakage: Real) -> None:
        self._leakage, self._echo = leakage, _typical_echo(window)
        inner = window_of(frame)
        inside = np.outer(np.isin(window.columns, inner.columns), np.isin(window.rows, inner.rows))
        self.window_leakage = float(leakage[inside.ravel()].sum())
        self._data_cells, self._side_lobes = _data_region(frame)
        self._chance = 1.5 / math.sqrt(max(self._data_cells.size, 1))
        spans = zip(frame.shape, np.ptp(window.bounds, axis=0).astype(int), strict=True)
        self._lags = np.ix_(*(np.unique(np.arange(-span, span + 1) % size) for size, span in spans))
        self._pairs = _autocorrelation(frame.data_mask)[self._lags].real.clip(min=1)

    def levels(self, seen: Observation, y: Complex) -> Levels:
        """`y` holds the window's cells."""
        data, cells = seen.grid.take(self._data_cells), seen.y.size
        power = float(np.vdot(data, data).real) / data.size if data.size else 0.0
        peak = float(np.abs(seen.y).max()) ** 2
        if peak > _STANDS_OUT * power:
            found = self._from_pilot(seen, power, peak)
        else:
            found = self._from_data(seen, power, np.abs(y) ** 2)
        noise, least = max(found.noise, LEAST_NOISE), max(found.least_noise, LEAST_NOISE)
        most = max(found.most_noise, noise) if power else 1 / cells
        return Levels(noise, min(least, noise), most, found.energy, found.data_power)

    def _from_pilot(self, seen: Observation, power: float, peak: float) -> Levels:
        stated, chance = seen.data_power, self._chance
        spare, most = power - stated - self._side_lobes, power * (1 + 3 * chance)
        if spare > -stated / 2:
            most = min(max(spare, 0.0) + 3 * chance * power, most)
        noise = seen.noise or max(spare - 2 * chance * power, 0.0)
        energy = max((1 - seen.y.size * noise) / (1 + stated * self.window_leakage), peak / 2)
        # The frame may carry no data, or its pilot may be weaker than is stated.
        heard = (power * (1 - 3 * chance) - 1.5 * noise - 3 * self._side_lobes) / energy
        data_power = power / energy if power < 0.3 * stated * energy else stated
        return Levels(noise, 0.0, most, energy, heard if heard > 3 * stated else data_power)

    def _from_data(self, seen: Observation, power: float, powers: Real) -> Levels:
        """Each SNR is tried with data, which then shares the data region's power, and without."""
        stated, count = seen.data_power, len(_SNRS)
        data_powers = np.repeat([stated, 0.0], count)
        noises = np.append(power / (1 + _SNRS), np.full(count, power))
        energies = np.tile(_SNRS, 2) * noises / stated
        variances = np.outer(energies, self._echo) + noises[:, None]
        variances += np.outer(energies * data_powers, self._leakage)
        scores = -_TRUSTED * np.sum(np.log(variances) + powers / variances, axis=1)
        (found, chance), due = self._structure(seen), (1 - noises / power) ** 2
        spreads = chance + (_STRUCTURE_SPREAD * due) ** 2
        scores -= ((found - _STRUCTURE * due) ** 2 / spreads + np.log(spreads)) / 2
        scores[count:] -= _NO_DATA
        if seen.noise:
            scores -= np.minimum(np.log(noises / seen.noise) ** 2 / 0.1, 1e3)
        shares = np.exp(scores - scores.max()) * (data_powers == data_powers[scores.argmax()])
        shares /= shares.sum()
        noise = math.exp(np.log(noises + _FLOOR * power) @ shares) - _FLOOR * power
        energy = float(np.sqrt(energies) @ shares) ** 2
        # The few cells of the window must not drag the noise far from what the whole grid says.
        possible, chance = noises[scores > scores.max() - _RULED_OUT], 1 + 2 * self._chance
        least = possible.min() / chance - 2 * _FLOOR * power
        most = min(possible.max() * chance, 1.5 * noise + _FLOOR * power)
        noise = seen.noise or noise
        return Levels(noise, least, most, min(energy, 1.0), data_powers[scores.argmax()])

    def _structure(self, seen: Observation) -> tuple[float, float]:
        """A measure of the data region that is 0 for noise, and its variance by chance.

        One strong path leaves the symbols' low kurtosis, and several correlate nearby cells. The
        sum of the two effects grows as the square of the channel's share of the power.
        """
        cells, mask = self._pairs[0, 0], seen.frame.data_mask
        grid = seen.grid * mask
        powers = np.abs(grid[mask]) ** 2
        products = _autocorrelation(grid)[self._lags] / (powers.mean() * self._pairs)
        correlation = np.sum(np.abs(products) ** 2 - 1 / self._pairs) - 1 + 1 / cells
        kurtosis = np.mean(powers**2) / powers.mean() ** 2
        return float(correlation + 2 - kurtosis), (2 + products.size / cells) / cells


def _autocorrelation(grid: Complex | Mask) -> Complex:
    return np.fft.ifft2(np.abs(np.fft.fft2(grid)) ** 2)


def _typical_echo(window: Window) -> Real:
    """Each cell's power from a channel of unit energy that is spread over the whole range."""
    factors = window.response.doppler, window.response.delay
    by_row, by_column = (
        np.mean(np.abs(factor.values(np.arange(low, high + 0.125, 0.25))) ** 2, axis=0)
        for factor, (low, high) in zip(factors, window.bounds.T, strict=True)
    )
    return np.outer(by_column, by_row).ravel()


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
