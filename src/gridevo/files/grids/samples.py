"""Frames from a stream of time samples: back to back, or each after a preamble."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.files.access import JobError
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.antennas import aligned
from gridevo.files.grids.choice import Known, chosen
from gridevo.files.grids.loaded import Loaded, by_antenna
from gridevo.files.grids.readings import LAYOUTS, TIME, Frames, Reading
from gridevo.files.grids.source import (
    Source,
    as_recording,
    open_source,
    rate_of,
    tuning_of,
    with_carrier,
)
from gridevo.files.iq.recording import Recording
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna
from gridevo.notices import LostDataWarning, Notice, note, warn

if TYPE_CHECKING:
    from gridevo.radio.stream import SampleBuffer


def from_samples(
    source: Source, antennas: list[Recording], lead: int, frames: Frames, known: Known | None
) -> Loaded:
    """The frames in each antenna's recording, all cut as those of antenna `lead` are.

    Zeros stand in for lost samples, so later frames are right.
    """
    antennas = aligned(antennas)
    recording = antennas[lead]
    if source.preamble and source.start is not None:
        raise ValueError("give --start or --preamble, not both")
    if source.layout in LAYOUTS:
        source.refuse(("start", "preamble"), f"--layout {source.layout} says that these are grids")
    if recording.first and source.start is None and not source.preamble:
        source = replace(source, start=recording.first)
    start = checks.whole("--start", source.start or 0)
    note(*recording.remarks)
    frames = Frames(with_carrier(source, dict(frames.settings), recording, start))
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

    def blocks(antenna: int) -> Iterator[Complex]:
        """Tuned, and at the frame's rate."""
        from gridevo.radio.resampling import at_frame_rate
        from gridevo.radio.stream import cleaned

        # A long recording's mean is its DC offset. A short one's is mostly signal.
        is_long = source.preamble and recording.length > 20 * period
        samples = cleaned(whole[antenna].blocks()) if is_long else whole[antenna].blocks()
        return at_frame_rate(tuning.applied(samples, rate), rate, frame)

    if source.preamble:
        loaded = _after_preambles(source, blocks, lead, frame, ratio)
    else:
        length = round(whole[lead].length / ratio)
        loaded = _back_to_back(source, blocks, length, lead, frames, ratio, known)
    files = (source.path, *recording.files, *loaded.files)
    loaded = replace(loaded, files=files).with_pilots(frames, source.count)
    loaded = _with_losses(loaded, recording, zeros, period) if zeros else loaded
    if not loaded.details:
        return loaded
    starts = np.array([each["start"] for each in loaded.details])
    places, lost = np.reshape(sorted(recording.gaps.items()), (-1, 2)).T
    starts += np.append(0, lost.cumsum())[np.searchsorted(places, starts, "right")]
    return replace(loaded, seconds=(starts - starts[0]) / (ratio * frame.sample_rate))


def _back_to_back(
    source: Source,
    blocks: Callable[[int], Iterator[Complex]],
    length: int,
    lead: int,
    frames: Frames,
    ratio: float,
    known: Known | None,
) -> Loaded:
    frame, start = frames.usual(), round((source.start or 0) / ratio)
    size, cells = frame.sample_count, frame.doppler_bins * frame.fft_size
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

    def samples(antenna: int) -> Complex:
        taken = _taken(blocks(antenna), start, wanted)
        checks.scale(str(source.path), taken)
        return checks.finite_array(f"{source.path}, from sample {start},", taken)

    first = samples(lead)
    reading: Reading | None = Reading(frame, "fnm", (1, size), length // size, TIME)
    if source.start is None:
        # With no pilot to say otherwise, a recording holds what it says it does.
        is_time = ratio != 1 or not (frame.embed().any() or known)
        vector = Variable(source.path, "samples", (length,), "c", lambda: first)
        reading = chosen(vector, frames, source.layout or (TIME if is_time else None), None, known)
    if reading is None:
        raise ValueError(f"{source.path} holds no whole frames as --layout {source.layout} says")
    arrays = (first if i == lead else samples(i) for i in range(frame.antennas))
    loaded = Loaded.of(reading, arrays, (), source.count, lead)
    details = [each | {"start": (start + each["start"]) * ratio} for each in loaded.details or ()]
    return replace(loaded, details=details or None)


def _after_preambles(
    source: Source,
    blocks: Callable[[int], Iterator[Complex]],
    lead: int,
    frame: Frame,
    ratio: float,
) -> Loaded:
    from gridevo.radio.slicing import after_preambles
    from gridevo.radio.stream import SampleBuffer

    assert source.preamble
    preamble = as_recording(open_source(Source(source.preamble, source.preamble_key), "preamble"))
    checks.whole("the preamble's length", preamble.length, 1, limits.MAX_PREAMBLE)
    pattern = checks.finite_array("the preamble", _taken(preamble.blocks(), 0, preamble.length))
    most = _most_frames(frame)
    search = after_preambles(SampleBuffer(blocks(lead)), one_antenna(frame), pattern)
    found = list(islice(search, min(source.count or most, most)))
    if not found:
        cause = "the preamble, followed by a whole frame, is not in these samples"
        mirrored = SampleBuffer(1j * block.conj() for block in blocks(lead))
        if next(after_preambles(mirrored, one_antenna(frame), pattern), None):
            remedy = "leave out" if source.swap_iq else "give"
            cause = f"the preamble is there only with I and Q swapped; {remedy} --swap-iq"
        raise JobError(f"no frame found: {cause}")
    if len(found) == most != source.count:
        warn(LostDataWarning, f"stopped at the limit of {most} frames")
    details = [{"start": start * ratio, "offset_hz": offset} for _, start, offset in found]
    grids, timings = [each[0] for each in found], [each[1:] for each in found]
    stacks = (
        np.stack(grids if i == lead else list(_cut(SampleBuffer(blocks(i)), frame, timings)))
        for i in range(frame.antennas)
    )
    return Loaded(frame, by_antenna(frame, stacks), preamble.files, details=details)


def _cut(
    stream: "SampleBuffer", frame: Frame, timings: list[tuple[float, float]]
) -> Iterator[Complex]:
    """The grids at another antenna's starts and offsets, so that their phases stay comparable."""
    from gridevo.radio.resampling import REACH, grid_at, interpolator

    for start, hertz in timings:
        stream.release(int(start) - REACH - frame.sample_count)
        match = interpolator().cut(stream, start, frame.sample_count, hertz / frame.sample_rate)
        yield grid_at(frame, match)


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
