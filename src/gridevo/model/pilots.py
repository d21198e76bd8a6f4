"""Known grids that are added to the data: given cell by cell, or as a layout with a name."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask, Real
from gridevo.notices import PilotWarning, warn

Pair = tuple[int, int]

_OVERSAMPLING = 1.25  # how much more closely than the range needs, default pilots sample it
_PILOT_ENERGY = 1000  # of an AFDM frame, as in the paper's OTFS frame
_TAILS = 2  # delays beyond the range, over which a pulse spreads AFDM's pilot


class Room(NamedTuple):
    """What a layout's defaults follow from."""

    shape: Pair
    doppler_span: float
    delay_span: float
    chirp_rates: tuple[float, float] | None
    fft_size: int
    subcarriers: Real
    streams: int

    def spacing(self, places: int) -> int:
        """The step between pilots, along a frame of so many `places`, that covers the Dopplers."""
        return max(int(places / max(_OVERSAMPLING * self.doppler_span, 2)), 1)


class Layout(NamedTuple):
    """A way to place pilots of unit power. `lay` gives them, and the cells left open to data.

    They are [S, N, M]; or [N, M], and then each further stream has them M / S columns later.
    """

    keys: tuple[str, ...]  # beside `layout` and `power_db`
    lay: Callable[[Room, Mapping[str, Any]], tuple[Complex, Mask]]
    scheme: str | None = None  # the one that it is for, and whose default it is


def default_layout(scheme: str) -> str | None:
    """None for OTFS, whose default is the single pilot."""
    return next((name for name, layout in _LAYOUTS.items() if layout.scheme == scheme), None)


def laid_out(room: Room, table: Mapping[str, Any], scheme: str) -> tuple[Complex, Mask]:
    """The pilots [S, N, M] that a table names, and the cells left open to data."""
    name = checks.choice("pilot layout", table.get("layout"), _LAYOUTS)
    layout = _LAYOUTS[name]
    if layout.scheme not in (None, scheme):
        raise ValueError(
            f"the pilot layout {name!r} is for the scheme {layout.scheme!r}, not {scheme!r}; set "
            "scheme, or choose another layout"
        )
    checks.keys(f"{name} layout key", table, ("layout", "power_db", *layout.keys))
    power_db = checks.within("the pilots' power_db", table.get("power_db", 0), -300, 300)
    grid, free = layout.lay(room, table)
    if grid.ndim == 2:
        shifts = room.shape[1] // room.streams * np.arange(room.streams)
        grid = np.array([np.roll(grid, shift, axis=1) for shift in shifts])
        free = np.logical_and.reduce([np.roll(free, shift, axis=1) for shift in shifts])
    # A scheme that has a layout of its own keeps data off its pilots, unless they fill the grid.
    if default_layout(scheme) and name != "chirp":
        free = free & ~grid.any(axis=0)
    return grid * 10 ** (power_db / 20), free


def side_by_side(first: Pair, guard: Pair, streams: int) -> list[Pair]:
    """The cells of OTFS's single pilots: each lies just past the guard of the one before."""
    return [(first[0], first[1] + stream * (guard[1] + 1)) for stream in range(streams)]


def around(shape: Pair, centre: Pair, reach: Pair) -> Mask:
    """The cells within `reach` of `centre`, wrapping on both axes."""
    distances = (
        (np.arange(size) - middle) % size for size, middle in zip(shape, centre, strict=True)
    )
    rows, columns = (
        np.minimum(distance, len(distance) - distance) <= most
        for distance, most in zip(distances, reach, strict=True)
    )
    return np.outer(rows, columns)


def chirp(shape: Pair) -> Complex:
    """A Zadoff-Chu sequence on each axis: flat over the grid, over time and over frequency."""
    rows, columns = (np.arange(size) * (np.arange(size) + size % 2) / size for size in shape)
    return np.exp(1j * np.pi * np.add.outer(rows, columns))


def _pilot_rows(room: Room, table: Mapping[str, Any]) -> Mask:
    """[N]: the rows that a table's `symbols` lists, or else evenly spaced ones."""
    count = room.shape[0]
    step = room.spacing(count)
    listed = table.get("symbols", range((count - 1) % step // 2, count, step))
    if not isinstance(listed, list | tuple | range | np.ndarray) or not len(listed):
        raise ValueError(f"symbols must list the pilots' rows, such as [2, 11]; got {listed!r}")
    rows = [checks.whole("a pilot symbol", each) for each in listed]
    if max(rows) >= count:
        raise ValueError(
            f"the pilot symbol {max(rows)} lies outside the frame's {count} rows; count them from 0"
        )
    return np.isin(np.arange(count), rows)


def checked_cell(shape: Pair, cell: Any, name: str = "a pilot's") -> Pair:
    """A pilot's place."""
    k, l = checks.whole_pair(name, cell)
    if k >= shape[0] or l >= shape[1]:
        raise ValueError(
            f"the pilot {(k, l)} lies outside the {shape[0]} x {shape[1]} frame; "
            "give it as (Doppler, delay), counted from 0"
        )
    return k, l


def _cells(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    grid, cells = np.zeros(room.shape, complex), table.get("at")
    if not isinstance(cells, list | tuple | np.ndarray) or not len(cells):
        raise ValueError(f"the layout 'cells' needs at = [[Doppler, delay], ...]; got {cells!r}")
    for cell in cells:
        grid[checked_cell(room.shape, cell)] = 1
    return _with_guard(grid, table)


def _block(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    shape, size = room.shape, checks.whole_pair("the block's size", table.get("size"))
    if not (0 < size[0] <= shape[0] and 0 < size[1] <= shape[1]):
        raise ValueError(f"a block of {size} does not fit in {shape}; change its size")
    corner = table.get("at", ((shape[0] - size[0]) // 2, (shape[1] - size[1]) // 2))
    grid = np.zeros(shape, complex)
    grid[: size[0], : size[1]] = chirp(size)
    return _with_guard(np.roll(grid, checked_cell(shape, corner), (0, 1)), table)


def _with_guard(grid: Complex, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    free = np.ones(grid.shape, bool)
    if "guard" in table:
        guard = checks.whole_pair("the pilots' guard", table["guard"])
        for row, column in np.argwhere(grid):
            free &= ~around((len(grid), grid.shape[1]), (row, column), guard)
    return grid, free


def _comb(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """Pilots on the columns `offset` + i `every` of the rows `symbols`.

    Each further stream has the next offset. Once those are used up, streams share a comb under a
    cover code: (+, -) for two, and the rows of a DFT for more.
    """
    m, columns = room.shape[1], np.arange(room.shape[1])
    usual = 2 if room.fft_size > 2 * _OVERSAMPLING * room.delay_span or room.streams > 1 else 1
    every = checks.whole("the comb's every", table.get("every", usual), 1, max(m, 2))
    offset = checks.whole("the comb's offset", table.get("offset", 0), 0, every - 1)
    between = checks.choice("between", table.get("between", "data"), ("data", "empty"))
    guards = checks.pair("guard_carriers", table.get("guard_carriers", (0, 0)), "lower then upper")
    lower, upper = (checks.whole("guard_carriers", each) for each in guards)
    used = (lower <= columns) & (columns < m - upper)
    if checks.flag("dc_null", table.get("dc_null", False)):
        used &= room.subcarriers != 0
    rows = _pilot_rows(room, table)[:, None]
    codes, shifts = np.divmod(np.arange(room.streams)[:, None, None], every)
    combs = rows & used & (columns % every == (offset + shifts) % every)
    if not combs.any(axis=(1, 2)).all():
        raise ValueError(
            f"the comb has no pilot left on {m} subcarriers; lower guard_carriers or every"
        )
    covers = np.exp(2j * np.pi * (codes * (columns // every) / (codes.max() + 1) % 1)).round(15)
    taken = combs.any(axis=0) if between == "data" else rows
    return chirp(room.shape) * covers * combs, used & ~taken


def _guarded(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """One pilot in column `at` of the rows `symbols`, with `guard` empty cells on each side.

    Each further stream's pilot lies just past the guard of the one before.
    """
    m, rows = room.shape[1], _pilot_rows(room, table)[:, None]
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


def _bursts(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """`length` known samples in `every` so many, counted along the rows. Streams take turns."""
    cells = math.prod(room.shape)
    # Of such a burst's echo, more samples are free of data than the channel has taps.
    usual = min(2 * math.ceil(room.delay_span) + 3, max(cells // room.streams, 1))
    length = checks.whole("the bursts' length", table.get("length", usual), 1, cells)
    together = length * room.streams
    every = table.get("every", max(room.spacing(cells), together))
    every = checks.whole("the bursts' every", every, together)
    places = (np.arange(cells) - (cells - together) % every // 2).reshape(room.shape)
    senders = np.where(places >= 0, places % every // length, -1)
    known = senders == np.arange(room.streams)[:, None, None]
    return chirp((1, length))[0, places % every % length] * known, ~known.any(axis=0)


_LAYOUTS = {
    "cells": Layout(("at", "guard"), _cells),
    "block": Layout(("at", "size", "guard"), _block),
    "chirp": Layout((), lambda room, _: (chirp(room.shape), np.ones(room.shape, bool))),
    "training": Layout((), lambda room, _: (chirp(room.shape), np.zeros(room.shape, bool))),
    "none": Layout((), lambda room, _: (np.zeros(room.shape, complex), np.ones(room.shape, bool))),
    "comb": Layout(
        ("symbols", "every", "offset", "between", "guard_carriers", "dc_null"), _comb, "ofdm"
    ),
    "guarded": Layout(("symbols", "at", "guard"), _guarded, "afdm"),
    "bursts": Layout(("length", "every"), _bursts, "single-carrier"),
}
