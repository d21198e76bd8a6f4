"""Functions of a path's Doppler or delay, with their derivatives.

A waveform or a pulse gives only values. A polynomial through them on each quarter of a bin is exact
to rounding, so it serves for slopes and for the kernels' tables. A piece includes its upper end,
and a function may jump just after a whole bin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from gridevo.arrays import Complex, Real

PIECE = 0.25
"""The width of a piece, in bins."""

TERMS = 12

Values = Callable[[Real], Complex]

_NODES = chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(np.vander(_NODES, increasing=True))
_PIECES_AT_ONCE = 16


@dataclass(frozen=True)
class Factor:
    """One function of a position for each cell. `values` gives them as [positions, cells]."""

    values: Values
    rate: float = 0.0  # the mean turn of phase over the cells, in radians a bin

    def slopes(self, positions: Real) -> Complex:
        """The derivatives of `values`."""
        ends, which = np.unique(np.ceil(positions / PIECE) * PIECE, return_inverse=True)
        x, orders = (positions - ends[which]) * (2 / PIECE) + 1, np.arange(1, TERMS)
        powers = orders * x[:, None] ** (orders - 1) * (2 / PIECE)
        return np.einsum("pt,ptc->pc", powers, self._series(ends, PIECE)[which, 1:])

    def table(self, lowest: float, highest: float, piece: float = PIECE) -> Complex:
        """[pieces, terms, cells]: power series in x from -1 to 1 across each piece.

        The first piece holds `lowest` and the last `highest`.
        """
        ends = np.arange(np.ceil(lowest / piece), np.ceil(highest / piece) + 1) * piece
        return self._series(ends, piece)

    def centred(self) -> "Factor":
        """The same without the mean turn of phase."""
        return Factor(lambda x: self.values(x) * np.exp(-1j * self.rate * x)[:, None])

    def times(self, weights: Complex) -> "Factor":
        """The same with each cell's function scaled."""
        return Factor(lambda x: self.values(x) * weights, self.rate)

    def _series(self, ends: Real, piece: float) -> Complex:
        parts = []
        for some in np.array_split(ends, len(ends) // _PIECES_AT_ONCE + 1):
            values = self.values(np.add.outer(some, (_NODES - 1) * piece / 2).ravel())
            parts.append(_TO_SERIES @ values.reshape(len(some), TERMS, values.shape[1]))
        return np.concatenate(parts).astype(complex, copy=False)
