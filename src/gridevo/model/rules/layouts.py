"""The rules for where a frame's pilots, guard and data lie."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex, Mask
from gridevo.model.pilots import Pair, Room, checked_cell, laid_out, side_by_side
from gridevo.model.schemes.registry import SCHEMES
from gridevo.model.waveforms.base import Waveform


def checked_pilots(scheme: str, room: Room, pilots: Any, masked: bool) -> tuple[Complex, Mask]:
    """The known grids [S, N, M], and the cells open to data, unless a `masked` frame names them."""
    own = SCHEMES[scheme].layout
    if own and pilots is None:
        pilots = {"layout": own.name}
    if isinstance(pilots, Mapping):
        for name, other in SCHEMES.items():
            if name != scheme and other.layout and other.layout.name == pilots.get("layout"):
                raise ValueError(
                    f"the pilot layout {other.layout.name!r} is for the scheme {name!r}, not "
                    f"{scheme!r}; set scheme, or choose another layout"
                )
        grid, free = laid_out(room, pilots, own)
    else:
        grid = checked_known(pilots, room.streams, room.shape)
        free = np.asarray(~grid.any(axis=0)) | (masked or own is None)
    grid.flags.writeable = False
    return grid, free


def checked_known(pilots: Any, streams: int, shape: Pair) -> Complex:
    """A copy of pilots that are given cell by cell, as [S, N, M]."""
    grids = checks.grids("pilots", pilots, shape)
    if grids.shape != (streams, *shape) and (grids.ndim, streams) != (2, 1):
        hint = f"; for a grid for each stream, set streams={len(grids)}" * (grids.ndim == 3)
        wanted = f"one grid of shape {shape}" if streams == 1 else f"of shape {(streams, *shape)}"
        raise ValueError(f"pilots must be {wanted}, as streams={streams}; got {grids.shape}{hint}")
    grids = grids.reshape(streams, *shape).copy()
    grids.flags.writeable = False
    return grids


def check_pilots_are_read(pilots: Complex, ignored: Mask | None) -> None:
    """Refuse a mask that hides all the pilots of one of the grids [S, N, M]."""
    for stream, grid in enumerate(pilots):
        if ignored is not None and grid.any() and not grid[~ignored].any():
            whose = f" of stream {stream}" * (len(pilots) > 1)
            raise ValueError(
                f"ignored covers every pilot{whose}, so no pilot is left; it must be true only "
                "where cells tell nothing"
            )


def checked_guarded_pilots(
    shape: Pair, dopplers: Pair, delays: Pair, streams: int, pilot: Any, guard: Any
) -> tuple[list[Pair], Pair]:
    """The cell of each stream's single pilot, and their guard."""
    early, max_delay = max(-delays[0], 0), delays[1]
    cells = min(dopplers[1] - dopplers[0] + 1, shape[0]) * (max_delay - delays[0] + 1)
    if cells > limits.MAX_WINDOW_CELLS and max_delay < shape[1]:
        raise ValueError(
            f"a window of {cells} cells is past the limit of {limits.MAX_WINDOW_CELLS}; "
            "lower max_doppler or max_delay"
        )
    reach = max(-dopplers[0], dopplers[1]), max_delay + early
    k, l = (2 * reach[0], reach[1]) if guard is None else checks.whole_pair("guard", guard)
    # A Doppler that all paths share moves the data as far as it moves the window.
    least = min(reach[0], dopplers[1] - dopplers[0]), reach[1]
    if k < least[0] or l < least[1]:
        name = "max_doppler" if least == reach else "max_doppler - min_doppler"
        raise ValueError(
            f"the guard {(k, l)} leaves data inside the window; "
            f"make it at least ({name}, max_delay{' - min_delay' * (early > 0)}) = {least}"
        )
    if (streams + 1) * (l + 1) - 1 > shape[1]:
        whose = "the pilot" if streams == 1 else f"{streams} streams' pilots"
        most = (shape[1] + 1) // (streams + 1) - 1
        remedy = f"it to {most}" if guard is not None else f"max_delay to {most - early}"
        raise ValueError(
            f"a guard of {l} delay bins on each side of {whose} does not fit in {shape[1]}; "
            f"lower {remedy} or less"
        )
    middle = shape[0] // 2, shape[1] // 2 - (streams * (l + 1) - l) // 2
    first = middle if pilot is None else checked_cell(shape, pilot, "pilot")
    places = side_by_side(first, (k, l), streams)
    if places[-1][1] + max_delay >= shape[1]:
        raise ValueError(
            f"the window and guard do not fit: pilot delay {places[-1][1]} plus max_delay "
            f"{max_delay} must stay below {shape[1]}; move the pilot or lower max_delay"
        )
    if first[1] < early:
        raise ValueError(
            f"the window does not fit: pilot delay {first[1]} plus min_delay {-early} must not be "
            "negative; move the pilot or raise min_delay"
        )
    return places, (k, l)


def check_pilot_under_prefix(waveform: Waveform, pilot: Pair, max_delay: int) -> None:
    copied, columns = waveform.copied_columns, waveform.carriers
    if pilot[1] >= columns - copied:
        raise ValueError(
            f"under 'cp', a pilot in the last {copied} delay bins has a copy in the "
            f"prefix; move it to a delay below {columns - copied}"
        )
    if pilot[1] + max_delay >= columns - waveform.advance:
        raise ValueError(
            f"with window_advance={waveform.advance}, the receiver stops reading before the "
            f"pilot's last echo; move the pilot to a delay below "
            f"{columns - waveform.advance - max_delay}"
        )


def checked_mask(free: Mask, data_mask: Any, ignored: Mask | None) -> Mask:
    """Those of the `free` cells that `data_mask` allows, and that are not `ignored`."""
    mask = free.copy() if ignored is None else free & ~ignored
    if data_mask is not None:
        mask &= checks.mask("data_mask", data_mask, free.shape)
    mask.flags.writeable = False
    return mask
