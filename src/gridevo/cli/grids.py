"""From the file that a user names to received grids."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridevo import checks
from gridevo.cli.inputs import ArrayFile, Source, as_recording, open_source, warn_if_real
from gridevo.cli.loaded import Loaded
from gridevo.cli.referees import by_estimate
from gridevo.cli.samples import from_samples
from gridevo.files.frames import overridden
from gridevo.files.readings.choice import Hints, Referee
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.interpretation import interpreted, misfit
from gridevo.files.readings.reading import LAYOUTS
from gridevo.files.recordings import Recording
from gridevo.notices import note


def load_grids(
    source: Source,
    settings: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    referee: Referee | None = None,
) -> Loaded:
    """The frames in any file.

    `settings` are those of `Frame`'s arguments that the user gave. They override the frame that
    is stored in the file, or else `defaults`.
    """
    if source.count is not None:
        checks.whole("--count", source.count, 1)
    content, hints = open_source(source), replace(source.hints, referee=referee or by_estimate())
    if isinstance(content, Recording):
        return from_samples(source, content, overridden(defaults or {}, settings), hints)
    if content.stored is not None:
        defaults = content.stored
        hints = replace(
            hints, layout=hints.layout or LAYOUTS[0], frame_axis=hints.frame_axis or "first"
        )
    loaded = _from_array(source, content, Frames(overridden(defaults or {}, settings)), hints)
    return replace(loaded, modulation=content.modulation, beside=content.beside)


def _from_array(source: Source, content: ArrayFile, frames: Frames, hints: Hints) -> Loaded:
    signal = content.signal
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
        loaded = from_samples(source, as_recording(signal), dict(frames.settings), hints)
    else:
        for remark in signal.remarks:
            note(remark)
        loaded = Loaded.of(choice, (source.path,), source.count)
    warn_if_real(signal)
    return loaded
