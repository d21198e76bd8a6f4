"""The rules for where a frame's pilots, guard and data lie."""

import math
from collections.abc import Mapping
from types import SimpleNamespace as Draft
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex, Mask
from gridevo.model.parts import centred, waveform_of
from gridevo.model.pilots import (
    Pair,
    Room,
    around,
    checked_cell,
    default_layout,
    laid_out,
    side_by_side,
)
from gridevo.model.streams import pilots_of

PILOT_VALUE = 1000**0.5


def _ignored(frame: Draft) -> None:
    """None if no cell is ignored."""
    if frame.ignored is not None:
        mask = checks.mask("ignored", frame.ignored, frame.shape)
        if mask.all():
            raise ValueError(
                "ignored covers every cell; make it true only where cells tell nothing"
            )
        frame.ignored = mask if mask.any() else None


def _cells(frame: Draft) -> None:
    """The pilots, and the cells that they, `data_mask` and `ignored` leave to data."""
    frame.pilot_value = checks.nonzero("pilot_value", frame.pilot_value)
    free = _single_pilots(frame) if frame.has_single_pilot else _known_grids(frame)
    if frame.data_mask is not None:
        free = free & checks.mask("data_mask", frame.data_mask, frame.shape)
    frame.data_mask = free if frame.ignored is None else free & ~frame.ignored


RULES = _ignored, _cells


def checked_known(pilots: Any, streams: int, shape: Pair) -> Complex:
    """A copy of pilots that are given cell by cell, as [S, N, M]."""
    grids = checks.grids("pilots", pilots, shape)
    if grids.shape != (streams, *shape) and (grids.ndim, streams) != (2, 1):
        hint = f"; for a grid for each stream, set streams={len(grids)}" * (grids.ndim == 3)
        wanted = f"one grid of shape {shape}" if streams == 1 else f"of shape {(streams, *shape)}"
        raise ValueError(f"pilots must be {wanted}, as streams={streams}; got {grids.shape}{hint}")
    return grids.reshape(streams, *shape).copy()


def check_pilots_are_read(pilots: Complex, ignored: Mask | None) -> None:
    """Refuse a mask that hides all the pilots of one of the grids [S, N, M]."""
    for stream, grid in enumerate(pilots):
        if ignored is not None and grid.any() and not grid[~ignored].any():
            whose = f" of stream {stream}" * (len(pilots) > 1)
            raise ValueError(
                f"ignored covers every pilot{whose}, so no pilot is left; it must be true only "
                "where cells tell nothing"
            )


def _known_grids(frame: Draft) -> Mask:
    """Settle `pilots`, and return the cells that they leave open to data."""
    is_stated = frame.pilot is not None or frame.guard is not None
    if frame.pilots is None and (is_stated or frame.pilot_value != PILOT_VALUE):
        raise ValueError(
            f"pilot, pilot_value and guard describe OTFS's single pilot, which {frame.scheme!r} "
            "does not take; leave them out, or give pilots"
        )
    frame.pilot = frame.doppler_bins // 2, frame.delay_bins // 2
    frame.guard = 2 * math.ceil(frame.max_doppler), math.ceil(frame.max_delay)
    pilots = {"layout": default_layout(frame.scheme)} if frame.pilots is None else frame.pilots
    if isinstance(pilots, Mapping):
        spans = frame.max_doppler - frame.min_doppler, frame.max_delay - min(frame.min_delay, 0)
        columns = centred(frame.delay_bins) if frame.subcarriers is None else frame.subcarriers
        room = Room(frame.shape, *spans, frame.chirp_rates, frame.fft_size, columns, frame.streams)
        grids, free = laid_out(room, pilots, frame.scheme)
    else:
        grids = checked_known(pilots, frame.streams, frame.shape)
        lies_under_data = frame.data_mask is not None or frame.scheme == "otfs"
        free = np.asarray(~grids.any(axis=0)) | lies_under_data
    check_pilots_are_read(grids, frame.ignored)
    frame.pilots = grids[0] if frame.streams == 1 else grids
    return free


def _single_pilots(frame: Any) -> Mask:
    """Settle `pilot` and `guard`, and return the cells outside every stream's guard."""
    (n, m), streams, max_delay = frame.shape, frame.streams, frame.max_delay
    frame.guard = _checked_guard(frame)
    if frame.pilot is None:
        frame.pilot = n // 2, m // 2 - (streams * (frame.guard[1] + 1) - frame.guard[1]) // 2
    frame.pilot = checked_cell(frame.shape, frame.pilot, "pilot")
    cells, waveform = side_by_side(frame.pilot, frame.guard, streams), waveform_of(frame)
    first, last = cells[0][1], cells[-1][1]
    if last + max_delay >= m:
        raise ValueError(
            f"the window and guard do not fit: pilot delay {last} plus max_delay {max_delay} must "
            f"stay below {m}; move the pilot or lower max_delay"
        )
    if first + frame.min_delay < 0:
        raise ValueError(
            f"the window does not fit: pilot delay {first} plus min_delay {frame.min_delay} must "
            "not be negative; move the pilot or raise min_delay"
        )
    if last >= m - waveform.copied_columns:
        raise ValueError(
            f"under 'cp', a pilot in the last {waveform.copied_columns} delay bins has a copy in "
            f"the prefix; move it to a delay below {m - waveform.copied_columns}"
        )
    if last + max_delay >= m - waveform.advance:
        raise ValueError(
            f"with window_advance={waveform.advance}, the receiver stops reading before the "
            f"pilot's last echo; move the pilot to a delay below {m - waveform.advance - max_delay}"
        )
    check_pilots_are_read(pilots_of(frame), frame.ignored)
    return np.asarray(~np.any([around(frame.shape, cell, frame.guard) for cell in cells], axis=0))


def _checked_guard(frame: Draft) -> Pair:
    shape, guard, streams, max_delay = frame.shape, frame.guard, frame.streams, frame.max_delay
    early, span = max(-frame.min_delay, 0), frame.max_doppler - frame.min_doppler
    cells = min(span + 1, shape[0]) * (max_delay - frame.min_delay + 1)
    if cells > limits.MAX_WINDOW_CELLS and max_delay < shape[1]:
        raise ValueError(
            f"a window of {cells} cells is past the limit of {limits.MAX_WINDOW_CELLS}; "
            "lower max_doppler or max_delay"
        )
    reach = max(-frame.min_doppler, frame.max_doppler), max_delay + early
    k, l = (2 * reach[0], reach[1]) if guard is None else checks.whole_pair("guard", guard)
    # A Doppler that all paths share moves the data as far as it moves the window.
    least = min(reach[0], span), reach[1]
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
    return k, l
