"""Gray-mapped constellations of unit mean power."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridevo import checks
from gridevo.arrays import Complex, Real

Bits = NDArray[np.uint8]

# Axes in use, and bits on each.
MODULATIONS = {"bpsk": (1, 1), "qpsk": (2, 1), "16qam": (2, 2), "64qam": (2, 3), "256qam": (2, 4)}


@dataclass(frozen=True)
class Constellation:
    """Square QAM with the labels of 3GPP TS 38.211, or real BPSK.

    A symbol's bits alternate between the real and the imaginary axis. The first on each axis is
    the sign, and 0 is positive.

    >>> qpsk = constellation("qpsk")
    >>> (qpsk.modulate([0, 0, 1, 0]) * 2**0.5).round().tolist()
    [(1+1j), (-1+1j)]
    """

    name: str

    @property
    def bits_per_symbol(self) -> int:
        """Bits in one symbol."""
        return self._axes * self._labels.shape[1]

    @property
    def points(self) -> Complex:
        """The symbol for each label, read as a binary number with the first bit highest."""
        return self._points.copy()

    def modulate(self, bits: ArrayLike) -> Complex:
        """A vector of symbols from a vector of bits."""
        given, width = np.asarray(bits), self.bits_per_symbol
        if given.size % width or not ((given == 0) | (given == 1)).all():
            raise ValueError(f"{self.name} takes 0s and 1s in multiples of {width}")
        depth = width // self._axes
        index = 2 ** np.arange(depth)[::-1] @ given.astype(int).reshape(-1, depth, self._axes)
        return self._levels[index] @ np.array([1, 1j])[: self._axes]

    def llrs(self, values: ArrayLike, noise_var: ArrayLike) -> Real:
        """ln P(0) / P(1) for each bit of symbols in circular Gaussian noise of `noise_var`."""
        received = checks.finite_array("values", values).ravel()
        variance = np.asarray(noise_var, float).ravel()
        if variance.size not in (1, received.size) or not (variance > 0).all():
            raise ValueError("noise_var must be above 0: one number, or one for each value")
        parts = np.stack([received.real, received.imag][: self._axes])
        logs = -((parts - self._levels[:, None, None]) ** 2) / variance
        ratios = [
            np.logaddexp.reduce(logs[bit == 0]) - np.logaddexp.reduce(logs[bit == 1])
            for bit in self._labels.T
        ]
        return np.stack(ratios).transpose(2, 0, 1).ravel()

    @property
    def _axes(self) -> int:
        return MODULATIONS[self.name][0]

    @cached_property
    def _points(self) -> Complex:
        return self.modulate(_binary(self.bits_per_symbol).ravel())

    @cached_property
    def _labels(self) -> Bits:
        return _binary(MODULATIONS[self.name][1])

    @cached_property
    def _levels(self) -> Real:
        """The amplitude on one axis for each row of `_labels`."""
        levels = np.zeros(len(self._labels))
        for depth, bit in enumerate(self._labels.T[::-1]):
            levels = (1 - 2.0 * bit) * (2**depth - levels)
        return levels / np.sqrt(self._axes * np.mean(levels**2))


def constellation(modulation: str = "qpsk") -> Constellation:
    """One of "bpsk", "qpsk", "16qam", "64qam" and "256qam". "16-QAM" and the like work too."""
    name = modulation
    if isinstance(name, str):
        name = name.lower().replace("-", "").replace("_", "").replace(" ", "")
        name = f"{name[3:]}qam" if name.startswith("qam") else name
        name = "qpsk" if name == "4qam" else name
    return _named(checks.choice("modulation", name, MODULATIONS))


def axis_levels(points: Constellation) -> Real:
    """The amplitudes on one axis, by label: that axis's bits as a number, the first highest."""
    return points._levels


def mean_symbols(points: Constellation, llrs: Real) -> Complex:
    """The mean of each symbol, from the LLRs of its bits."""
    signs = 1.0 - 2 * _binary(points.bits_per_symbol)
    chances = (1 + signs * np.tanh(llrs.reshape(-1, 1, points.bits_per_symbol) / 2)) / 2
    return chances.prod(axis=2) @ points.points


_named = cache(Constellation)


def _binary(width: int) -> Bits:
    return (np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
