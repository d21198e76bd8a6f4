"""Several streams at once. Only here does one stream differ in shape from many.

Users' arrays have an axis of streams only if there are several, and likewise for antennas. The
functions here give views that always have both axes, and the way back.
"""

import math

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.echoes import cross_ambiguity
from gridevo.model.geometry import Geometry
from gridevo.model.parts import F, antennas_of, changed, scheme_of, waveform_of
from gridevo.model.paths import Paths, computed
from gridevo.model.pilots import side_by_side
from gridevo.notices import AmbiguityWarning, Notice

_ALIKE = 0.7  # the correlation of two streams' echoes, above which they are confused


def gains_of(frame: Geometry, paths: Paths) -> Complex:
    """Any paths' gains as [paths, A, S]."""
    shape = len(paths), frame.antennas, frame.streams
    if frame.streams == 1 and paths.gains.ndim < 3:
        return antennas_of(frame).gains(paths)[..., None]
    if len(paths) and paths.gains.shape != shape:
        raise ValueError(
            f"the frame has {frame.antennas} antenna(s) and {frame.streams} stream(s), so the "
            f"gains must be [paths, antennas, streams] = {shape}; got {paths.gains.shape}"
        )
    return paths.gains.reshape(shape)


def all_links(frame: Geometry, paths: Paths) -> Paths:
    """The same paths with gains [paths, A, S], of which a waveform makes all channels at once."""
    return computed(gains_of(frame, paths), paths.dopplers, paths.delays)


def paths_with(frame: Geometry, gains: Complex, paths: Paths) -> Paths:
    """`paths` with other gains [paths, A, S], in the shape that the frame's users expect."""
    shape = len(paths), *frame.response_shape[:-2]
    return Paths(gains.reshape(shape), paths.dopplers, paths.delays, paths.angles)


def links_of(frame: Geometry, paths: Paths) -> list[Paths]:
    """The channel from each stream to each antenna, antenna after antenna."""
    return [
        computed(gains[gains != 0], paths.dopplers[gains != 0], paths.delays[gains != 0])
        for gains in gains_of(frame, paths).reshape(len(paths), frame.antennas * frame.streams).T
    ]


def pilots_of(frame: Geometry) -> Complex:
    """The known part of what is sent, as [S, N, M]."""
    if frame.pilots is not None:
        return frame.pilots.reshape(frame.streams, *frame.shape)
    grids = np.zeros((frame.streams, *frame.shape), complex)
    for grid, cell in zip(grids, side_by_side(frame.pilot, frame.guard, len(grids)), strict=True):
        grid[cell] = frame.pilot_value
    return grids


def one_stream(frame: F, stream: int) -> F:
    """The frame with one stream's pilots alone.

    The others' pilot cells still carry no data. Under OFDM they become `ignored`, unless this
    stream shares them under a cover code. Under the other schemes the others' echoes lie outside
    this stream's window.
    """
    if frame.streams == 1:
        return frame
    if frame.pilots is None:
        cell = side_by_side(frame.pilot, frame.guard, frame.streams)[stream]
        return changed(frame, streams=1, pilot=cell)
    own, ignored = frame.pilots[stream], frame.ignored
    others = frame.pilots.any(axis=0) & (own == 0) & ~frame.data_mask
    if scheme_of(frame).on_subcarriers and others.any():
        ignored = others | ~frame.observed
    return changed(frame, streams=1, pilots=own, ignored=ignored)


def stream_warnings(frame: Geometry) -> tuple[str, ...]:
    """A warning if, within the range, one stream's pilots can arrive as another's would."""
    if frame.streams == 1 or frame.pilots is None or not frame.pilots.any():
        return ()
    slots = scheme_of(frame).to_slots(pilots_of(frame) * frame.observed)
    sizes = np.linalg.norm(slots, axis=(1, 2))
    if not sizes.all():
        text = f"stream {sizes.argmin()} has no pilot, so its channel cannot be told; give it some"
        return (Notice(AmbiguityWarning, text),)
    spans = frame.max_doppler - frame.min_doppler, frame.max_delay - frame.min_delay
    reach = np.array([math.floor(2 * span) / 2 for span in spans])
    for first, second in zip(*np.triu_indices(frame.streams, 1), strict=True):
        shifts = cross_ambiguity(
            waveform_of(frame), slots[first], slots[second], np.array([-reach, reach])
        )
        if np.abs(shifts).max() > _ALIKE * sizes[first] * sizes[second]:
            doppler, delay = np.divmod(np.abs(shifts).argmax(), shifts.shape[1]) - 2 * reach
            text = (
                f"the pilots cannot tell streams {first} and {second} apart: one looks like the "
                f"other {abs(doppler) / 2:g} Doppler bins and {abs(delay) / 2:g} delay bins away; "
                "narrow the range, or give the streams other pilots"
            )
            return (Notice(AmbiguityWarning, text),)
    return ()
