"""AFDM (Bemani, Ksairi and Kountouris, 2023), and its guarded pilot."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask
from gridevo.model.pilots import Layout, Room, pilot_rows
from gridevo.model.schemes.base import Scheme
from gridevo.notices import PilotWarning, warn

_PILOT_ENERGY = 1000  # of a frame, as in the paper's OTFS frame
_TAILS = 2  # delays beyond the range, over which a pulse spreads the pilot


def usual_rates(carriers: int, cycles: float) -> tuple[float, float]:
    """(c1, c2) that keep delays apart, for Dopplers of up to so many `cycles` a block."""
    return (2 * math.ceil(cycles - 1e-9) + 3) / (2 * carriers), 1 / (2 * math.pi * carriers)


def _guarded(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """One pilot in column `at` of the rows `symbols`, with `guard` empty cells on each side.

    Each further stream's pilot lies just past the guard of the one before.
    """
    m, rows = room.shape[1], pilot_rows(room, table)[:, None]
    guard = table["guard"] if "guard" in table else _usual_guard(room, bool(rows.all()))
    guard = checks.whole("the pilot's guard", guard)
    step = min(guard + 1, m // room.streams)
    at = table.get("at", m // 2 - step * (room.streams - 1) // 2)
    at = checks.whole("the pilot's column, at", at, 0, m - 1)
    distances = (np.arange(m) - at - step * np.arange(room.streams)[:, None, None]) % m
    size = 1 if "power_db" in table else math.sqrt(_PILOT_ENERGY / rows.sum())
    near = np.minimum(distances, m - distances).min(axis=0) <= guard
    return (rows & (distances == 0)) * complex(size), ~(rows & near)


def _usual_guard(room: Room, in_every_row: bool) -> int:
    """One that holds every echo and its tails, or else every echo, and leaves room for data."""
    m, (c1, _) = room.shape[1], room.chirp_rates or (0, 0)
    for tails in (_TAILS, 0):
        # One more sample of delay moves the pilot's echo by 2 M c1 cells.
        reach = max(math.ceil(2 * m * abs(c1) * (math.ceil(room.delay_span) + 1 + tails) - 1e-9), 1)
        if not in_every_row or (room.streams + 1) * reach <= m:
            return reach - 1
    short = m // (2 * room.streams + 2)
    warn(
        PilotWarning,
        f"AFDM's pilot needs a guard of {reach - 1} cells, which would leave no data among {m}. It "
        f"gets {short}, so data leaks into its echo; narrow the range, lengthen the block, or "
        'state pilots={"layout": "guarded", "guard": ...}',
    )
    return short


class Afdm(Scheme):
    """S[n, m] = e(c1 m^2) M^(-1/2) sum_c X[n, c] e(c2 c^2 + m c / M), e(t) being exp(j 2 pi t)."""

    chirp_rates: tuple[float, float]

    axis = -1
    words = "block", "chirp"
    layout = Layout("guarded", ("symbols", "at", "guard"), _guarded)

    @cached_property
    def phases(self) -> tuple[Complex, Complex]:
        (c1, c2), squares = self.chirp_rates, np.arange(self.carriers) ** 2
        return np.exp(2j * np.pi * c2 * squares), np.exp(2j * np.pi * c1 * squares)

    def prefix_turns(self, length: int) -> tuple[complex, ...]:
        m = self.carriers
        phases = np.exp(-2j * np.pi * self.chirp_rates[0] * m * (m + 2 * np.arange(-length, 0)))
        return () if np.allclose(phases, 1, rtol=0, atol=1e-9) else tuple(phases.tolist())
