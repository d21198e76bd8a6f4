"""How a grid's power divides between noise and channel, before any path is known.

A data cell holds both, in the ratio of `data_power`. A pilot that stands out tells the channel's
energy at once. Otherwise two things choose among the ways to divide: the cells around the pilot,
and how far the data cells are from white Gaussian noise.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.model.frame import Frame
from gridevo.model.window import Window

USUAL_NOISE = 0.05
"""Of a data cell's power: less hides under the leakage, and a fit had better start high."""

_STANDS_OUT = 16.0  # a cell's power over a data cell's, which chance does not reach
_NO_DATA = 0.3  # of the power that data would bring: cells with less hold none
_CLEAN = 0.3  # of a data cell's power: a cell with less leakage tells of the noise
_SNRS = 10 ** (np.arange(-14, 41, 1.5) / 10)
_TRUSTED = 0.4  # of the cells' log likelihood, since no channel is spread as evenly as it assumes
_STRUCTURE, _STRUCTURE_SPREAD = 0.6, 0.21  # what `_structure` gives without noise, over channels
_RULED_OUT = 3.0  # in log likelihood. A frame without data must also make up so much


class Levels(NamedTuple):
    """In an `Observation`'s units."""

    noise: float
    least_noise: float
    most_noise: float
    energy: float  # of the channel


class PowerBudget:
    """For the cells of `window`, column by column, into which data leaks as `leakage` says."""

    def __init__(self, frame: Frame, window: Window, leakage: Real, data_cells: int) -> None:
        self._leakage, self._chance = leakage, 1.5 / math.sqrt(data_cells)
        self._clean = np.flatnonzero(leakage <= max(_CLEAN, leakage.min()))
        self._inner = math.prod(frame.window_shape)
        factors = zip(
            (window.response.doppler, window.response.delay), window.bounds.T, strict=True
        )
        by_row, by_column = (
            np.mean(np.abs(factor.values(np.arange(low, high + 0.125, 0.25))) ** 2, axis=0)
            for factor, (low, high) in factors
        )
        self._echo = (by_column[:, None] * by_row.reshape(window.response.groups, -1)).ravel()
        spans = zip(frame.shape, np.ptp(window.bounds, axis=0).astype(int), strict=True)
        self._lags = np.ix_(*(np.unique(np.arange(-span, span + 1) % size) for size, span in spans))
        self._pairs = _autocorrelation(frame.data_mask)[self._lags].real.clip(min=1)

    def levels(self, seen: Observation, powers: Real, totals: list[float]) -> Levels:
        """From the `powers` [antennas, cells] of the window, and each antenna's in a data cell."""
        total, peak = sum(totals) / len(totals), float(powers.max())
        if peak > _STANDS_OUT * totals[0] or not seen.frame.data_mask.any():
            return self._from_pilot(seen, powers, total, peak / len(totals))
        found = self._from_data(seen, powers[0], totals[0])
        share = max(total - found.noise, 0) / max(totals[0] - found.noise, LEAST_NOISE)
        return found._replace(energy=found.energy * max(share, 1 / len(totals)))

    def _from_pilot(self, seen: Observation, powers: Real, total: float, peak: float) -> Levels:
        """The window has an energy of 1, and its quietest cells hold little but noise."""
        quiet = powers.take(self._clean, 1).ravel()
        data, usual = seen.data_power, USUAL_NOISE * total
        rank = quiet.size // 3 + 1
        quiet.partition(rank - 1)
        level = float(quiet[rank - 1]) * quiet.size / rank * math.exp(-2 / rank**0.5)
        energy = max(1 - self._inner * (seen.noise or min(2 * level, total)), peak / 2)
        noise = max(min(total - data * energy, level), total - data, usual)
        noise = seen.noise or (total if total < _NO_DATA * data * energy else noise)
        # Only cells that the paths cannot fill may show that the noise is far above that guess.
        most = noise * (1 + (max(len(self._clean) - self._inner, 0) / 4) ** 2)
        most = max(min(total * (1 + 2 * self._chance), most), noise)
        return Levels(noise, LEAST_NOISE, most, energy)

    def _from_data(self, seen: Observation, powers: Real, total: float) -> Levels:
        """Each SNR is tried with data, which then shares a data cell's power, and without."""
        stated, count = seen.data_power, len(_SNRS)
        with_data = np.arange(2 * count) < count
        noises = np.append(total / (1 + _SNRS), np.full(count, total))
        energies = np.tile(_SNRS, 2) * noises / stated
        variances = np.outer(energies, self._echo) + noises[:, None]
        variances += np.outer(total - noises, self._leakage)
        scores = -_TRUSTED * np.sum(np.log(variances) + powers / variances, axis=1)
        (found, chance), due = self._structure(seen), (1 - noises / total) ** 2
        spreads = chance + (_STRUCTURE_SPREAD * due) ** 2
        scores -= ((found - _STRUCTURE * due) ** 2 / spreads + np.log(spreads)) / 2
        scores[count:] -= _RULED_OUT
        if seen.noise:
            scores -= np.minimum(np.log(noises / seen.noise) ** 2 / 0.1, 1e3)
        shares = np.exp(scores - scores.max()) * (with_data == with_data[scores.argmax()])
        shares, floor = shares / shares.sum(), USUAL_NOISE * total
        noise = max(math.exp(np.log(noises + floor) @ shares) - floor, LEAST_NOISE)
        # The few cells of the window must not drag the noise far from what the whole grid says.
        possible, chance = noises[scores > scores.max() - _RULED_OUT], 1 + 2 * self._chance
        least = max(min(possible.min() / chance - 2 * floor, noise), LEAST_NOISE)
        most = max(min(possible.max() * chance, 1.5 * noise + floor), noise)
        energy = min(float(np.sqrt(energies) @ shares) ** 2, 1.0)
        return Levels(seen.noise or noise, float(least), float(most), energy)

    def _structure(self, seen: Observation) -> tuple[float, float]:
        """A measure of the data cells that is 0 for noise, and its variance by chance.

        One strong path leaves the symbols' low kurtosis, and several correlate nearby cells. The
        sum of the two effects grows as the square of the channel's share of the power.
        """
        cells, mask = self._pairs[0, 0], seen.frame.data_mask
        grid = seen.grid.reshape(-1, *mask.shape)[0] * mask
        powers = np.abs(grid[mask]) ** 2 + 1e-100
        products = _autocorrelation(grid)[self._lags] / (powers.mean() * self._pairs)
        correlation = np.sum(np.abs(products) ** 2 - 1 / self._pairs) - 1 + 1 / cells
        kurtosis = np.mean(powers**2) / powers.mean() ** 2
        return float(correlation + 2 - kurtosis), (2 + products.size / cells) / cells


def _autocorrelation(grid: Complex | Mask) -> Complex:
    return np.fft.ifft2(np.abs(np.fft.fft2(grid)) ** 2)
