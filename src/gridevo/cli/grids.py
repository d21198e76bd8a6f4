"""From the file that a user names to received grids, and to the arrays that go with them."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.cli.inputs import ArrayFile, Source, as_recording, open_source, warn_if_real
from gridevo.cli.loaded import Loaded
from gridevo.cli.output import note
from gridevo.cli.samples import from_samples
from gridevo.files.readings.choice import Hints, chosen
from gridevo.files.readings.forms import readings_of
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.interpretation import interpreted, misfit
from gridevo.files.readings.reading import LAYOUTS, TIME
from gridevo.files.readings.signal import Signal
from gridevo.files.recordings import Recording
from gridevo.files.variables import variable_named
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits


def load_grids(source: Source, settings: dict[str, Any]) -> Loaded:
    """The frames in any file. `settings` are those of `Frame`'s arguments that the user gave."""
    if source.count is not None:
        checks.whole("--count", source.count, 1)
    content = open_source(source)
    if isinstance(content, Recording):
        return from_samples(source, content, settings)
    return replace(_from_array(source, content, settings), modulation=content.modulation)


def _from_array(source: Source, content: ArrayFile, settings: dict[str, Any]) -> Loaded:
    signal, hints, frames = content.signal, source.hints, Frames(settings)
    if content.stored is not None:
        hints = Hints(hints.layout or LAYOUTS[0], hints.frame_axis or "first")
        frames = Frames(content.stored | settings)
    is_stream = source.start is not None or source.preamble or source.sample_rate
    if is_stream and signal.values.ndim != 1:
        raise ValueError(
            f"{source.path} holds an array of shape {signal.values.shape}; --start, --preamble "
            "and --sample-rate are for one vector of time samples, so leave them out"
        )
    signal, choice = (signal, None) if is_stream else interpreted(signal, frames, hints)
    if choice is None and signal.values.ndim != 1:
        raise misfit(signal, frames)
    if choice is None:
        loaded = from_samples(source, as_recording(signal), dict(frames.settings))
    else:
        for remark in signal.remarks:
            note(remark)
        loaded = Loaded.of(choice, (source.path,), source.count)
    warn_if_real(signal)
    return loaded


def load_sent(named: str, loaded: Loaded) -> Complex:
    """The sent grids [frames, N, M] in FILE[:KEY], laid out as the received ones if they can be.

    One grid stands for every frame.
    """
    signal = Signal.of(variable_named(named, "sent"), loaded.axes.frame_axis)
    settings = {each.name: getattr(loaded.frame, each.name) for each in fields(Frame)}
    frames, count = Frames(settings, exact=True), len(loaded.grids)
    readings = readings_of(signal.complex(), frames, signal.variable.column_major)
    if not readings:
        raise misfit(signal, frames)
    if not (readings := [each for each in readings if len(each) == 1 or len(each) >= count]):
        raise ValueError(f"{named} holds fewer frames than the {count} received; give --count")
    if loaded.axes.layout == TIME:
        readings = [each for each in readings if each.is_plain] or readings
    for axes in (Hints(frame_axis=loaded.axes.frame_axis), Hints(loaded.axes.layout)):
        readings = axes.allowed(readings) or readings
    alike = [each for each in readings if each.layout == loaded.axes.layout]
    choice = chosen(alike or readings)
    for remark in (*signal.remarks, f"{named}: read as {choice.reading}"):
        note(remark)
    return np.broadcast_to(choice.reading.grids(count), loaded.grids.shape)


def load_bits(named: str, loaded: Loaded, per_frame: int) -> Bits:
    """The sent bits [frames, per_frame] in FILE[:KEY]: a vector, or a row or column a frame."""
    values, count = variable_named(named, "bits").read().squeeze(), len(loaded.grids)
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise ValueError(f"{named} must hold only bits, 0 or 1; name the variable as FILE:KEY")
    turned = values.shape[-1:] != (per_frame,) or loaded.axes.frame_axis == "last"
    if values.ndim == 2 and len(values) == per_frame and turned:
        values = values.T
    fits = values.size % per_frame == 0 if values.ndim == 1 else values.shape[1:] == (per_frame,)
    if not fits or values.size < count * per_frame:
        raise ValueError(
            f"{named} has shape {values.shape}; expected {per_frame} bits for each of {count} "
            "frame(s). Check the modulation and the frame"
        )
    return values.reshape(-1, per_frame)[:count].astype(np.uint8)
