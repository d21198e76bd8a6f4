"""Frames from a stream of time samples: back to back, or each after a preamble."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.files.access import NothingFoundError
from gridevo.files.iq.recording import Recording
from gridevo.files.readings.choice import Hints, chosen
from gridevo.files.readings.forms import in_vector
from gridevo.files.readings.frames import Frames
from gridevo.files.readings.reading import TIME, Reading
from gridevo.loading.antennas import aligned
from gridevo.loading.loaded import Loaded, by_antenna
from gridevo.loading.slips import slipped
from gridevo.loading.source import (
    ArrayFile,
    Source,
    open_source,
    rate_of,
    stream_of,
    tuning_of,
    with_carrier,
)
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna
from gridevo.notices import LostDataWarning, Notice, note, warn
from gridevo.radio.tuning import Tuning

if TYPE_CHECKING:
    from gridevo.radio.stream import Stream


def from_samples(
    source: Source, antennas: list[Recording], lead: int, settings: dict[str, Any], hints: Hints
) -> Loaded:
    """The frames in each antenna's recording, all cut as those of antenna `lead` are.

    Zeros stand in for lost samples, so later frames are right.
    """
    antennas = aligned(antennas)
    recording = antennas[lead]
    if source.preamble and source.start is not None:
        raise ValueError("give --start or --preamble, not both")
    if recording.first and source.start is None and not source.preamble:
        source = replace(source, start=recording.first)
    start = checks.whole("--start", source.start or 0)
    for remark in recording.remarks:
        note(remark)
    frames = Frames(with_carrier(source, settings, recording, start))
    frame = frames.usual()
    rate = rate_of(source, recording, frame.sample_rate)
    ratio, tuning = rate / frame.sample_rate, tuning_of(source, recording, frame, rate, start)
    period = frame.sample_count * ratio
    # Of the frames that are wholly lost, one stands for all.
    zeros = {
        place: min(lost, round(period + lost % period))
        for place, lost in recording.gaps.items()
        if place > start
    }
    whole = [each.padded(zeros) if zeros else each for each in antennas]
    if ratio != 1:
        note(f"resampling from {rate:g} to the frame's {frame.sample_rate:g} samples/s")
    if source.preamble:
        loaded = _after_preambles(source, whole, lead, frames, ratio, tuning)
    else:
        loaded = _back_to_back(source, whole, lead, frames, ratio, tuning, hints)
    loaded = _with_losses(loaded, recording, zeros, period) if zeros else loaded
    if not loaded.details:
        return loaded
    starts = np.array([each["start"] for each in loaded.details])
    places, lost = np.reshape(sorted(recording.gaps.items()), (-1, 2)).T
    starts += np.append(0, lost.cumsum())[np.searchsorted(places, starts, "right")]
    return replace(loaded, seconds=(starts - starts[0]) / (ratio * frame.sample_rate))


def _back_to_back(
    source: Source,
    antennas: list[Recording],
    lead: int,
    frames: Frames,
    ratio: float,
    tuning: Tuning,
    hints: Hints,
) -> Loaded:
    recording = antennas[lead]
    frame, start = frames.usual(), round((source.start or 0) / ratio)
    length, size, cells = round(recording.length / ratio), frame.sample_count, frame.data_mask.size
    hints = Hints(TIME) if source.start is not None or ratio != 1 else hints
    if source.start is None and (not length or (length % size and length % cells)):
        raise ValueError(
            f"{source.path} has {length} time samples, and one {frame.doppler_bins} x "
            f"{frame.delay_bins} frame has {size}; check --doppler-bins, --delay-bins and the "
            "prefix, or say where it is with --start or --preamble"
        )
    if source.start is not None:
        if start + size > length:
            raise ValueError(
                f"a frame of {size} samples from sample {start} does not fit in the {length} of "
                f"{source.path}; check --start and the frame's size"
            )
        length = (length - start) // size * size
    wanted = min(length, (source.count or length) * size)
    if wanted // (cells if length % size else size) > _most_frames(frame):
        raise ValueError(
            f"{source.path} holds more than the limit of {_most_frames(frame)} frames "
            f"({limits.MAX_ARRAY_VALUES} values); take fewer with --count"
        )

    def readings_of(antenna: int) -> list[Reading]:
        path = source.paths[antenna] if source.more else source.path
        stream = stream_of(antennas[antenna], frame, ratio * frame.sample_rate, tuning, clean=False)
        samples = _taken(stream, start, wanted)
        checks.finite_array(f"{path}, from sample {start},", samples)
        checks.scale(str(path), samples)
        readings = hints.allowed(list(in_vector(samples, length, frames, False)))
        return [each for each in readings if source.start is None or each.stride == size]

    choice = chosen(readings_of(lead), hints)
    alike = (
        choice.reading if i == lead else next(filter(choice.reading.is_like, readings_of(i)))
        for i in range(len(antennas))
    )
    loaded = Loaded.of(choice, alike, recording.files, source.count)
    details = [each | {"start": (start + each["start"]) * ratio} for each in loaded.details or ()]
    faults = slipped(loaded.frame, loaded.grids) if details else {}
    return replace(loaded, details=details or None, faults=faults)


def _after_preambles(
    source: Source,
    antennas: list[Recording],
    lead: int,
    frames: Frames,
    ratio: float,
    tuning: Tuning,
) -> Loaded:
    from gridevo.radio.slicing import after_preambles
    from gridevo.radio.stream import Stream

    assert source.preamble
    content = open_source(Source(source.preamble, source.preamble_key), "preamble")
    preamble = content.recording() if isinstance(content, ArrayFile) else content
    checks.whole("the preamble's length", preamble.length, 1, limits.MAX_PREAMBLE)
    pattern = checks.finite_array("the preamble", _taken(preamble.blocks(), 0, preamble.length))
    frame, most = frames.usual(), _most_frames(frames.usual())
    # A long recording's mean is its DC offset. A short one's is mostly signal.
    clean = antennas[lead].length > 20 * frame.sample_count * ratio

    def stream(antenna: int) -> Stream:
        rate = ratio * frame.sample_rate
        return Stream(stream_of(antennas[antenna], frame, rate, tuning, clean=clean))

    search = after_preambles(stream(lead), one_antenna(frame), pattern)
    found = list(islice(search, min(source.count or most, most)))
    if not found:
        raise NothingFoundError(
            "no frame found: the preamble, followed by a whole frame, is not in these samples"
        )
    if len(found) == most != source.count:
        warn(LostDataWarning, f"stopped at the limit of {most} frames")
    details = [{"start": start * ratio, "offset_hz": offset} for _, start, offset in found]
    grids, timings = [each[0] for each in found], [each[1:] for each in found]
    stacks = (
        np.stack(grids if i == lead else list(_cut(stream(i), frame, timings)))
        for i in range(len(antennas))
    )
    files = antennas[lead].files + preamble.files
    return Loaded(frame, by_antenna(frame, stacks), files, Hints(TIME), details)


def _cut(stream: "Stream", frame: Frame, timings: list[tuple[float, float]]) -> Iterator[Complex]:
    """The grids at another antenna's starts and offsets, so that their phases stay comparable."""
    from gridevo.radio.acquisition import PreambleMatch
    from gridevo.radio.alignment import Aligner, Timing
    from gridevo.radio.resampling import REACH

    aligner = Aligner(one_antenna(frame))
    for start, hertz in timings:
        first, offset = math.floor(start) - REACH, hertz / frame.sample_rate
        stream.release(first - frame.sample_count)
        samples = stream.take(first, frame.sample_count + 2 * REACH + 1)
        yield aligner.grid(Timing(PreambleMatch(samples, first, REACH, 0), start - first, offset))


def _most_frames(frame: Frame) -> int:
    return limits.MAX_ARRAY_VALUES // (frame.antennas * frame.data_mask.size)


def _taken(blocks: Iterable[Complex], start: int, count: int) -> Complex:
    """`count` samples from `start`. No later block is read."""
    samples, first = np.zeros(count, complex), -start
    for block in blocks:
        part = block[max(-first, 0) : count - first]
        samples[max(first, 0) :][: part.size] = part
        if (first := first + block.size) >= count:
            break
    return samples


def _with_losses(
    loaded: Loaded, recording: Recording, zeros: dict[int, int], period: float
) -> Loaded:
    """Name the frames that lost samples, and count the starts in the file's own samples."""
    places, lengths = np.array(sorted(zeros.items())).T
    firsts = places + lengths.cumsum() - lengths
    faults, details = {}, []
    for index, detail in enumerate(loaded.details or ()):
        start = detail["start"]
        hit = places[(firsts < start + period) & (firsts + lengths > start)].tolist()
        if hit:
            lost = sum(recording.gaps[place] for place in hit)
            faults[index] = Notice(
                LostDataWarning,
                f"core:global_index shows {lost} samples lost at sample {hit[0]}, within frame "
                f"{index}; zeros stand in for them, so its paths are unreliable",
            )
        details.append(detail | {"start": start - float((start - firsts).clip(0, lengths).sum())})
    if not faults:
        note(f"core:global_index shows samples lost at sample {places[0]}, outside these frames")
    return replace(loaded, details=details or None, faults=loaded.faults | faults)
