"""OFDM, and its comb of pilots."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Integer, Mask
from gridevo.model.pilots import OVERSAMPLING, Layout, Room, chirp, pilot_rows
from gridevo.model.schemes.base import Scheme


def _comb(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """Pilots on the columns `offset` + i `every` of the rows `symbols`.

    Each further stream has the next offset. Once those are used up, streams share a comb under a
    cover code: (+, -) for two, and the rows of a DFT for more.
    """
    m, columns = room.shape[1], np.arange(room.shape[1])
    usual = 2 if room.fft_size > 2 * OVERSAMPLING * room.delay_span or room.streams > 1 else 1
    every = checks.whole("the comb's every", table.get("every", usual), 1, max(m, 2))
    offset = checks.whole("the comb's offset", table.get("offset", 0), 0, every - 1)
    between = checks.choice("between", table.get("between", "data"), ("data", "empty"))
    guards = checks.pair("guard_carriers", table.get("guard_carriers", (0, 0)), "lower then upper")
    lower, upper = (checks.whole("guard_carriers", each) for each in guards)
    used = (lower <= columns) & (columns < m - upper)
    if checks.flag("dc_null", table.get("dc_null", False)):
        used &= room.subcarriers != 0
    rows = pilot_rows(room, table)[:, None]
    codes, shifts = np.divmod(np.arange(room.streams)[:, None, None], every)
    combs = rows & used & (columns % every == (offset + shifts) % every)
    if not combs.any(axis=(1, 2)).all():
        raise ValueError(
            f"the comb has no pilot left on {m} subcarriers; lower guard_carriers or every"
        )
    covers = np.exp(2j * np.pi * (codes * (columns // every) / (codes.max() + 1) % 1)).round(15)
    taken = combs.any(axis=0) if between == "data" else rows
    return chirp(room.shape) * covers * combs, used & ~taken


class Ofdm(Scheme):
    """S[n, m] = K^(-1/2) sum_c X[n, c] exp(j 2 pi m f / K), for column c's subcarrier f."""

    axis = -1
    words = "symbol", "subcarrier"
    layout = Layout(
        "comb", ("symbols", "every", "offset", "between", "guard_carriers", "dc_null"), _comb
    )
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
