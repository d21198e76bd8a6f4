"""The power that the unknown part of a sent grid brings into each received cell."""

from functools import cached_property

import numpy as np

from gridevo.arrays import Real
from gridevo.estimators.engine.fitted import Fitted
from gridevo.interference.expected import arriving
from gridevo.model.echoes import echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of

_DRAWS = 64  # paths that make up the typical channel
_AT_ONCE = 2**20  # values of a temporary array
_ROUGHLY = 0.1  # of an echo's energy: `arriving` leaves out far less
_SLIGHT = 0.1  # of the noise: unknown data that is weaker counts as evenly spread


class UnknownData:
    """Every cell is taken to spread as one in the middle does."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._waveform, self._scheme = frame, waveform_of(frame), scheme_of(frame)
        (n, m), lost = frame.shape, self._waveform.drops_tails and self._scheme.axis != -1
        self._shape = n, self._waveform.slot_length if lost else m
        self._cell = max(int(m - frame.max_delay) // 2, 0)
        impulse = np.zeros((n, m), complex)
        impulse[0, self._cell] = 1
        self._grid, self._impulse = impulse, self._scheme.to_slots(impulse)

    def power(self, variances: Real, fitted: Fitted | None) -> Real:
        """[N, M], through a fitted channel, or else through a typical one of unit energy."""
        energy = fitted.energy if fitted else 1.0
        if not np.ptp(variances) or (fitted and energy * variances.max() < _SLIGHT * fitted.noise):
            return np.full(variances.shape, energy * variances.mean())
        spread = energy * self._typical
        # A subcarrier's echo tells only of its own fade.
        if fitted and energy and not self._scheme.on_subcarriers:
            (echo,) = arriving(
                self._frame, fitted.paths(), _ROUGHLY * energy / self._grid.size, self._grid[None]
            )
            spread = self._spectrum(np.mean(np.abs(echo) ** 2, axis=0))
            spread += min(fitted.error, energy) * self._typical
        spread = np.fft.irfft2(spread * np.fft.rfft2(variances, self._shape), self._shape)
        return spread[:, : variances.shape[1]].clip(min=0)

    @cached_property
    def _typical(self) -> np.ndarray:
        low, high = window_of(self._frame).bounds
        places = np.random.default_rng(0).uniform(low, high, (_DRAWS, 2))
        parts = np.array_split(places, min(_DRAWS * self._impulse.size // _AT_ONCE + 1, _DRAWS))
        grids = (
            self._scheme.to_grid(echoes(self._waveform, self._impulse, *each.T)) for each in parts
        )
        return self._spectrum(np.sum([np.sum(np.abs(each) ** 2, 0) for each in grids], 0) / _DRAWS)

    def _spectrum(self, powers: Real) -> np.ndarray:
        padded = np.zeros(self._shape)
        padded[:, : powers.shape[1]] = powers
        return np.fft.rfft2(np.roll(padded, -self._cell, axis=1))
