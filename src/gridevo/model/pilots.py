"""Known grids that are added to the data: given cell by cell, or as a layout with a name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask

Pair = tuple[int, int]

# The keys that each layout takes, beside `layout` and `power_db`.
_LAYOUTS = {
    "cells": ("at", "guard"),
    "block": ("at", "size", "guard"),
    "chirp": (),
    "training": (),
    "none": (),
}


def checked_pilots(shape: Pair, pilots: Any) -> tuple[Complex, Mask]:
    """The known grid, and the cells that its layout leaves open to data."""
    if isinstance(pilots, Mapping):
        grid, free = _laid_out(shape, pilots)
    else:
        grid, free = checks.grid("pilots", pilots, shape).copy(), np.ones(shape, bool)
    grid.flags.writeable = False
    return grid, free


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


def _laid_out(shape: Pair, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    name = checks.choice("pilot layout", table.get("layout"), _LAYOUTS)
    checks.keys(f"{name} layout key", table, ("layout", "power_db", *_LAYOUTS[name]))
    power_db = checks.number("the pilots' power_db", table.get("power_db", 0), -300)
    if power_db > 300:
        raise ValueError(f"the pilots' power_db must be at most 300; got {power_db:g}")
    grid, free = np.zeros(shape, complex), np.full(shape, name != "training")
    if name == "cells":
        for cell in _listed(table.get("at")):
            grid[checked_cell(shape, cell)] = 1
    elif name == "block":
        size = checks.whole_pair("the block's size", table.get("size"))
        if not (0 < size[0] <= shape[0] and 0 < size[1] <= shape[1]):
            raise ValueError(f"a block of {size} does not fit in {shape}; change its size")
        corner = table.get("at", ((shape[0] - size[0]) // 2, (shape[1] - size[1]) // 2))
        grid[: size[0], : size[1]] = _chirp(size)
        grid = np.roll(grid, checked_cell(shape, corner), (0, 1))
    elif name != "none":
        grid = _chirp(shape)
    if "guard" in table:
        guard = checks.whole_pair("the pilots' guard", table["guard"])
        for row, column in np.argwhere(grid):
            free &= ~around(shape, (row, column), guard)
    grid *= 10 ** (power_db / 20)
    return grid, free


def _chirp(shape: Pair) -> Complex:
    """A Zadoff-Chu sequence on each axis: flat over the grid, over time and over frequency."""
    rows, columns = (np.arange(size) * (np.arange(size) + size % 2) / size for size in shape)
    return np.exp(1j * np.pi * np.add.outer(rows, columns))


def _listed(cells: Any) -> list[Any]:
    if not isinstance(cells, list | tuple | np.ndarray) or not len(cells):
        raise ValueError(f"the layout 'cells' needs at = [[Doppler, delay], ...]; got {cells!r}")
    return list(cells)


def checked_cell(shape: Pair, cell: Any, name: str = "a pilot's") -> Pair:
    """A pilot's place."""
    k, l = checks.whole_pair(name, cell)
    if k >= shape[0] or l >= shape[1]:
        raise ValueError(
            f"the pilot {(k, l)} lies outside the {shape[0]} x {shape[1]} frame; "
            "give it as (Doppler, delay), counted from 0"
        )
    return k, l
