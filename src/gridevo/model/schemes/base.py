"""What every scheme answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.fourier import dft
from gridevo.model.pilots import Layout


@dataclass(frozen=True)
class Scheme:
    """The map from a grid [N, M] to its slots: turn each column, an inverse DFT, turn.

    It keeps energy. A slot has `carriers` samples, which only under OFDM may be more than M.
    """

    carriers: int
    chirp_rates: tuple[float, float] | None = None
    columns: tuple[int, ...] | None = None
    """Where the grid's columns lie among the `carriers`, unless they fill them."""

    axis: ClassVar[int | None]
    """That of the DFT: -2 across the slots, -1 within each, or None if there is no DFT."""

    words: ClassVar[tuple[str, str]]
    """What a row of the grid is, and what a column is."""

    layout: ClassVar[Layout | None] = None
    """Its own pilots, which are its default."""

    ideal_pulse: ClassVar[str | None] = None
    """The pulse that numbers its subcarriers under the waveform "ideal", if it takes that."""

    on_subcarriers: ClassVar[bool] = False
    """Whether each cell is one subcarrier of one slot, and so fades on its own."""

    @cached_property
    def phases(self) -> tuple[Complex, Complex] | None:
        """The unit factors [M] before the DFT and after it, if there are any."""
        return None

    def prefix_turns(self, length: int) -> tuple[complex, ...]:
        """The unit factor on each sample of a slot's own prefix; none if that is cyclic."""
        return ()

    def to_slots(self, grid: Complex) -> Complex:
        """S from X, over the last two axes."""
        if self.axis is None:
            return grid.astype(np.result_type(grid, 1j))
        if self.phases is None:
            return dft(grid, self.axis, inverse=True)
        before, after = (each.astype(np.result_type(grid, 1j)) for each in self.phases)
        return dft(grid * before, self.axis, inverse=True) * after

    def to_grid(self, slots: Complex) -> Complex:
        """The inverse of `to_slots`, which is its adjoint too."""
        if self.axis is None:
            return slots.astype(np.result_type(slots, 1j))
        if self.phases is None:
            return dft(slots, self.axis)
        before, after = (each.conj().astype(np.result_type(slots, 1j)) for each in self.phases)
        return dft(slots * after, self.axis) * before
