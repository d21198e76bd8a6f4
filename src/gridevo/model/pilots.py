"""Known grids that are added to the data: given cell by cell, or as a layout with a name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask, Real

Pair = tuple[int, int]

OVERSAMPLING = 1.25
"""How much more closely than the range needs, default pilots sample the channel."""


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
        return max(int(places / max(OVERSAMPLING * self.doppler_span, 2)), 1)


class Layout(NamedTuple):
    """A way to place pilots of unit power. `lay` gives them, and the cells left open to data.

    They are [S, N, M]; or [N, M], and then each further stream has them M / S columns later.
    """

    name: str
    keys: tuple[str, ...]  # beside `layout` and `power_db`
    lay: Callable[[Room, Mapping[str, Any]], tuple[Complex, Mask]]


def laid_out(room: Room, table: Mapping[str, Any], own: Layout | None) -> tuple[Complex, Mask]:
    """The pilots [S, N, M] that a table names, among the common layouts and a scheme's `own`."""
    layouts = {each.name: each for each in (own, *_COMMON) if each}
    name = checks.choice("pilot layout", table.get("layout"), layouts)
    checks.keys(f"{name} layout key", table, ("layout", "power_db", *layouts[name].keys))
    power_db = checks.within("the pilots' power_db", table.get("power_db", 0), -300, 300)
    grid, free = layouts[name].lay(room, table)
    if grid.ndim == 2:
        shifts = room.shape[1] // room.streams * np.arange(room.streams)
        grid = np.array([np.roll(grid, shift, axis=1) for shift in shifts])
        free = np.logical_and.reduce([np.roll(free, shift, axis=1) for shift in shifts])
    # A scheme that has a layout of its own keeps data off its pilots, unless they fill the grid.
    if own and name != "chirp":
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


def pilot_rows(room: Room, table: Mapping[str, Any]) -> Mask:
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


_COMMON = (
    Layout("cells", ("at", "guard"), _cells),
    Layout("block", ("at", "size", "guard"), _block),
    Layout("chirp", (), lambda room, _: (chirp(room.shape), np.ones(room.shape, bool))),
    Layout("training", (), lambda room, _: (chirp(room.shape), np.zeros(room.shape, bool))),
    Layout("none", (), lambda room, _: (np.zeros(room.shape, complex), np.ones(room.shape, bool))),
)
