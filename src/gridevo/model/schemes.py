"""How a grid becomes slots: OTFS, OFDM, AFDM or a single carrier. `SCHEMES` names them."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer
from gridevo.model.fourier import dft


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

    ideal_pulse: ClassVar[str | None] = None
    """The pulse that numbers its subcarriers under the waveform "ideal", if it takes that."""

    on_subcarriers: ClassVar[bool] = False
    """Whether each cell is one subcarrier of one slot, and so fades on its own."""

    @cached_property
    def phases(self) -> tuple[Complex, Complex] | None:
        """The unit factors [M] before the DFT and after it, if there are any."""
        return None

    def prefix_phases(self, length: int) -> tuple[complex, ...]:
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


class Otfs(Scheme):
    """S[n, m] = N^(-1/2) sum_a X[a, m] exp(j 2 pi n a / N). Each symbol is in all slots."""

    axis = -2
    words = "Doppler", "delay"
    ideal_pulse = "ofdm-zero-based"


class Ofdm(Scheme):
    """S[n, m] = K^(-1/2) sum_c X[n, c] exp(j 2 pi m f / K), for column c's subcarrier f."""

    axis = -1
    words = "symbol", "subcarrier"
    ideal_pulse = "ofdm"
    on_subcarriers = True

    @cached_property
    def phases(self) -> tuple[Complex, Complex]:
        m = self.carriers
        return np.ones(m, complex), np.exp(-2j * np.pi / m * (np.arange(m) * (m // 2) % m))

    @cached_property
    def bins(self) -> Integer:
        """[M]: the bin of a slot's DFT that carries each column."""
        columns = np.arange(self.carriers) if self.columns is None else np.array(self.columns)
        return (columns - self.carriers // 2) % self.carriers

    def to_slots(self, grid: Complex) -> Complex:
        spectra = np.zeros((*grid.shape[:-1], self.carriers), np.result_type(grid, 1j))
        spectra[..., self.bins] = grid
        return np.fft.ifft(spectra, norm="ortho", out=spectra)

    def to_grid(self, slots: Complex) -> Complex:
        return np.fft.fft(slots, norm="ortho").take(self.bins, axis=-1)


class Afdm(Scheme):
    """S[n, m] = e(c1 m^2) M^(-1/2) sum_c X[n, c] e(c2 c^2 + m c / M), e(t) being exp(j 2 pi t).

    Bemani, Ksairi and Kountouris, 2023.
    """

    chirp_rates: tuple[float, float]

    axis = -1
    words = "block", "chirp"

    @cached_property
    def phases(self) -> tuple[Complex, Complex]:
        (c1, c2), squares = self.chirp_rates, np.arange(self.carriers) ** 2
        return np.exp(2j * np.pi * c2 * squares), np.exp(2j * np.pi * c1 * squares)

    def prefix_phases(self, length: int) -> tuple[complex, ...]:
        m = self.carriers
        phases = np.exp(-2j * np.pi * self.chirp_rates[0] * m * (m + 2 * np.arange(-length, 0)))
        return () if np.allclose(phases, 1, rtol=0, atol=1e-9) else tuple(phases.tolist())


class SingleCarrier(Scheme):
    """S = X: the grid holds the samples themselves."""

    axis = None
    words = "slot", "sample"


SCHEMES: dict[str, type[Scheme]] = {
    "otfs": Otfs,
    "ofdm": Ofdm,
    "afdm": Afdm,
    "single-carrier": SingleCarrier,
}
