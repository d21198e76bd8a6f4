"""The two ends of `gridevo receive`: where its bursts come from, and where the payload goes."""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.cli.link.live import BUFFER_SECONDS, Pace, Stop
from gridevo.files.access import written
from gridevo.files.iq.recording import Recording
from gridevo.files.pipes import Pipe, is_pipe, output_pipe, raw_format_of
from gridevo.kernels.threads import usable_cores
from gridevo.loading.source import Source, load_recording
from gridevo.notices import note
from gridevo.radio.assembly import FileSink, PipeSink, Sink
from gridevo.radio.link import Link
from gridevo.radio.pipeline import Pipeline
from gridevo.radio.receiver import Burst

_USEFUL_WORKERS = 4
_WORTH_SHARING = 300_000  # samples at the frame's rate, under which workers only cost time


@dataclass(frozen=True)
class Input:
    """A recording, or a pipe, which has none."""

    source: Source
    recording: Recording | None

    @classmethod
    def of(cls, source: Source) -> "Input":
        return cls(source, None if is_pipe(source.path) else load_recording(source))

    @property
    def files(self) -> tuple[Path, ...]:
        return self.recording.files if self.recording else ()

    @property
    def stated(self) -> dict[str, Any]:
        """What the transmitter left in the metadata."""
        return self.recording.extension if self.recording else {}

    def bursts(
        self, link: Link, method: str | None, workers: int | None, stop: Stop
    ) -> Generator[Burst, None, None]:
        """Each burst until the samples end, or until `stop`."""
        source, recording, frame = self.source, self.recording, link.frame
        stated = recording.sample_rate if recording else None
        rate = link.sample_rate(stated if source.sample_rate is None else source.sample_rate)
        length = recording.length * frame.sample_rate / rate if recording else math.inf
        if workers is None:
            workers = min(usable_cores(), _USEFUL_WORKERS) if length > _WORTH_SHARING else 1
        workers = checks.whole("--workers", workers, 1, 256)
        # Each burst in the buffer may come with a step that checks the pace.
        depth = 0 if recording else 2 * math.ceil(BUFFER_SECONDS / frame.duration)
        pipeline = Pipeline(link, method, workers, depth)
        if rate != link.sample_rate(None):
            note(f"resampling from {rate:.10g} to the frame's {frame.sample_rate:.10g} samples/s")
        if recording:
            if workers > 1:
                pipeline.warm_up(rate)
            yield from pipeline.bursts(
                takewhile(lambda _: not stop.is_set(), recording.blocks()), rate
            )
            return
        datatype = raw_format_of(source.path, source.raw_format)
        pipeline.warm_up(rate)
        with Pipe.opened(source.path) as pipe:
            blocks = Pace(rate).watched(pipe.samples(datatype, stop), pipeline)
            yield from pipeline.bursts(blocks, rate)


@contextmanager
def payload_sink(path: Path) -> Iterator[Sink]:
    """A pipe, or a file that takes its name only if the block ends without an error."""
    if is_pipe(path):
        with output_pipe(path) as pipe:
            yield PipeSink(pipe)
    else:
        with written(path) as file:
            yield FileSink(file)
