"""The power that the unknown part of a sent grid brings into each received cell."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gridevo.arrays import Real
from gridevo.model.echoes import echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.schemes import Scheme
from gridevo.model.waveforms.base import Waveform

DRAWS = 32
"""Paths that make up the typical channel."""

_AT_ONCE = 2**20  # values of a temporary array


class UnknownData:
    """Every cell is taken to spread as one in the middle does, through a typical channel."""

    def __init__(
        self, waveform: Waveform, scheme: Scheme, shape: tuple[int, int], ends: tuple[float, ...]
    ) -> None:
        (n, m), low, high = shape, ends[:2], ends[2:]
        tails_are_lost = waveform.drops_tails and scheme.axis != -1
        self._shape = n, waveform.slot_length if tails_are_lost else m
        column = max(int(m - high[1]) // 2, 0)
        impulse = np.zeros((n, m), complex)
        impulse[0, column] = 1
        slots = scheme.to_slots(impulse)
        paths = np.random.default_rng(0).uniform(low, high, (DRAWS, 2))
        powers = np.zeros(self._shape)
        for some in np.array_split(paths, min(DRAWS * slots.size // _AT_ONCE + 1, DRAWS)):
            grids = scheme.to_grid(echoes(waveform, slots, *some.T))
            powers[:, :m] += np.sum(np.abs(grids) ** 2, axis=0) / DRAWS
        self._spectrum = fft.rfft2(np.roll(powers, -column, axis=1))

    def power(self, variances: Real) -> Real:
        """[N, M], through a channel of unit energy, from the sent cells' `variances`."""
        if not variances.any():
            return variances
        powers = fft.irfft2(self._spectrum * fft.rfft2(variances, self._shape), self._shape)
        return np.maximum(powers[:, : variances.shape[1]], 0)


_kept = lru_cache(maxsize=8)(UnknownData)


def unknown_data(frame: Frame) -> UnknownData:
    """Frames that differ only in their pilots share one."""
    ends = frame.min_doppler, frame.min_delay, frame.max_doppler, frame.max_delay
    return _kept(waveform_of(frame), scheme_of(frame), frame.shape, ends)


def white_noise(level: float, weights: Real, unknown: Real) -> float:
    """What cells hold beyond the `unknown` data, if their variances are `level` over `weights`.

    It is one scoring step, so the quiet cells have most say.
    """
    total, squares = level * weights.sum(), weights**2
    return float(max(total - np.vdot(unknown, squares), total / 30) / squares.sum()) + 1e-30
