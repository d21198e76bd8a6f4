"""The two ends of `gridevo receive`: where its bursts come from, and where the payload goes."""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.cli.link.live import BUFFER_SECONDS, Pace
from gridevo.cli.signals import Stop
from gridevo.files.access import written
from gridevo.files.grids.antennas import load_recording
from gridevo.files.grids.source import Source
from gridevo.files.grids.tuning import rate_of, tuning_of, with_carrier
from gridevo.files.iq.recording import Recording
from gridevo.files.pipes import Pipe, is_pipe, output_pipe, raw_format_of
from gridevo.kernels.threads import usable_cores
from gridevo.notices import note
from gridevo.radio.assembly import FileSink, PipeSink, Sink
from gridevo.radio.format2.front_end import without_dc
from gridevo.radio.formats import link_for
from gridevo.radio.link import Link
from gridevo.radio.pipeline import Pipeline
from gridevo.radio.receiver import Burst
from gridevo.radio.survey import better_tuning
from gridevo.radio.tuning import Tuning

_USEFUL_WORKERS = 4
_WORTH_SHARING = 300_000  # samples at the frame's rate, under which workers only cost time


@dataclass(frozen=True)
class Input:
    """A link's samples: from a recording, or from a pipe, which has none."""

    source: Source
    recording: Recording | None
    link: Link
    rate: float
    tuning: Tuning

    @classmethod
    def of(
        cls, source: Source, settings: dict[str, Any], modulation: str | None, code: str | None
    ) -> "Input":
        """By the flags, over what the recording states."""
        recording = None if is_pipe(source.path) else load_recording(source, settings)
        if not recording and settings.get("antennas", 1) != 1:
            raise ValueError("a pipe carries one antenna; give --antennas 1, or record to a file")
        if recording:
            settings = with_carrier(source, settings, recording)
        link = link_for(settings, modulation, code, recording.extension if recording else {})
        usual = link.sample_rate(None)
        if (rate := link.sample_rate(rate_of(source, recording, usual))) != usual:
            note(
                f"resampling from {rate:.10g} to the frame's "
                f"{link.frame.sample_rate:.10g} samples/s"
            )
        return cls(source, recording, link, rate, tuning_of(source, recording, link.frame, rate))

    @property
    def files(self) -> tuple[Path, ...]:
        return self.recording.files if self.recording else (self.source.path,)

    def bursts(
        self, method: str | None, workers: int | None, stop: Stop
    ) -> Generator[Burst, None, None]:
        """Each burst until the samples end, or until `stop`.

        A recording of which none came whole is read again, if another tuning does better.
        """
        any_whole = False
        with closing(self._bursts(self.tuning, method, workers, stop)) as bursts:
            for burst in bursts:
                any_whole |= burst.packet is not None
                yield burst
        if any_whole or not self.recording or stop.is_set():
            return
        blocks = takewhile(lambda _: not stop.is_set(), self.recording.blocks())
        if better := better_tuning(blocks, self.link, self.rate, self.tuning):
            if better.swap_iq != self.tuning.swap_iq:
                how = "as with" if better.swap_iq else "without"
                note(f"I and Q are swapped; reading the recording again, {how} --swap-iq")
            if better.shift != self.tuning.shift:
                note(
                    f"the signal lies at an offset of about {better.shift:.0f} Hz; reading the "
                    f"recording again, as with --shift {better.shift:.0f}"
                )
            yield from self._bursts(better, method, workers, stop)

    def _bursts(
        self, tuning: Tuning, method: str | None, workers: int | None, stop: Stop
    ) -> Generator[Burst, None, None]:
        source, recording, frame, rate = self.source, self.recording, self.link.frame, self.rate
        length = recording.length * frame.sample_rate / rate if recording else math.inf
        if workers is None:
            workers = min(usable_cores(), _USEFUL_WORKERS) if length > _WORTH_SHARING else 1
        workers = checks.whole("--workers", workers, 1, 256)
        # Each burst in the buffer may come with a step that checks the pace.
        depth = 0 if recording else 2 * math.ceil(BUFFER_SECONDS / frame.duration)
        pipeline = Pipeline(self.link, method, workers, depth)

        def tuned(blocks: Iterable[Complex]) -> Iterator[Complex]:
            # A shift would turn the radio's DC offset into a tone.
            clean = without_dc(blocks, rate / frame.sample_rate) if tuning.shift else blocks
            return tuning.applied(clean, rate)

        if recording:
            if workers > 1:
                pipeline.warm_up(rate)
            blocks = takewhile(lambda _: not stop.is_set(), recording.blocks())
            yield from pipeline.bursts(tuned(blocks), rate)
            return
        datatype = raw_format_of(source.path, source.raw_format)
        pipeline.warm_up(rate)
        with Pipe.opened(source.path) as pipe:
            arrivals = Pace(rate).watched(pipe.samples(datatype, stop), pipeline)
            yield from pipeline.bursts(tuned(arrivals), rate)


@contextmanager
def payload_sink(path: Path) -> Iterator[Sink]:
    """A pipe, or a file that takes its name only if the block ends without an error."""
    if is_pipe(path):
        with output_pipe(path) as pipe:
            yield PipeSink(pipe)
    else:
        with written(path) as file:
            yield FileSink(file)
