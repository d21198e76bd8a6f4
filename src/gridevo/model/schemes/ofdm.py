"""OFDM, and its comb of pilots."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask
from gridevo.model.pilots import OVERSAMPLING, Layout, Room, chirp, pilot_rows
from gridevo.model.schemes.base import Scheme


def _comb(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """Pilots on the columns `offset` + i `every` of the rows `symbols`."""
    m, columns = room.shape[1], np.arange(room.shape[1])
    usual = 2 if m > 2 * OVERSAMPLING * room.max_delay else 1
    every = checks.whole("the comb's every", table.get("every", usual), 1, max(m, 2))
    offset = checks.whole("the comb's offset", table.get("offset", 0), 0, every - 1)
    between = checks.choice("between", table.get("between", "data"), ("data", "empty"))
    guards = checks.pair("guard_carriers", table.get("guard_carriers", (0, 0)), "lower then upper")
    lower, upper = (checks.whole("guard_carriers", each) for each in guards)
    used = (lower <= columns) & (columns < m - upper)
    used[m // 2] &= not checks.flag("dc_null", table.get("dc_null", False))
    rows = pilot_rows(room, table)[:, None]
    comb = rows & used & (columns % every == offset)
    if not comb.any():
        raise ValueError(
            f"the comb has no pilot left on {m} subcarriers; lower guard_carriers or every"
        )
    return chirp(room.shape) * comb, used & ~(comb if between == "data" else rows)


class Ofdm(Scheme):
    """S[n, m] = M^(-1/2) sum_c X[n, c] exp(j 2 pi m f / M), for subcarrier f = c - floor(M / 2)."""

    axis = -1
    words = "symbol", "subcarrier"
    layout = Layout(
        "comb", ("symbols", "every", "offset", "between", "guard_carriers", "dc_null"), _comb
    )
    ideal_pulse = "ofdm"
    on_subcarriers = True

    @cached_property
    def turns(self) -> tuple[Complex, Complex]:
        m = self.carriers
        return np.ones(m, complex), np.exp(-2j * np.pi / m * (np.arange(m) * (m // 2) % m))
