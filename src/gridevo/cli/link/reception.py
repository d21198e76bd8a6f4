"""The two ends of `gridevo receive`: where its bursts come from, and where the payload goes."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.cli.link.live import BUFFER_SECONDS, Pace
from gridevo.cli.signals import Stop
from gridevo.files.access import written
from gridevo.files.grids.antennas import load_recording
from gridevo.files.grids.source import Source, rate_of, tuning_of, with_carrier
from gridevo.files.iq.recording import Recording
from gridevo.files.pipes import Pipe, is_pipe, output_pipe, raw_format_of
from gridevo.kernels.workers import usable_cores
from gridevo.notices import note
from gridevo.radio.assembly import FileSink, PipeSink, Sink
from gridevo.radio.formats import possible_links
from gridevo.radio.link import Link
from gridevo.radio.pipeline import Pipeline, warm_up
from gridevo.radio.receiver import Burst
from gridevo.radio.stream import cleaned
from gridevo.radio.survey import better_tuning, first_received
from gridevo.radio.tuning import Tuning

_KEPT_BLOCKS = 16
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
    arrivals: Iterable[tuple[Complex, bool]] = ()
    """A pipe's blocks, each with whether it had to be waited for."""

    @classmethod
    def possible(
        cls, source: Source, settings: dict[str, Any], modulation: str | None, code: str | None
    ) -> list["Input"]:
        """One for each packet format that the flags, over what the recording states, allow."""
        recording = None if is_pipe(source.path) else load_recording(source, settings)
        if not recording and settings.get("antennas", 1) != 1:
            raise ValueError("a pipe carries one antenna; give --antennas 1, or record to a file")
        if recording:
            settings = with_carrier(source, settings, recording)
        links = possible_links(settings, modulation, code, recording.extension if recording else {})
        rates = [rate_of(source, recording, link.sample_rate(None)) for link in links]
        suited = [pair for pair in zip(links, rates, strict=True) if pair[0].suits(pair[1])]
        link, rate = suited[0] if suited else (links[0], links[0].sample_rate(rates[0]))
        tuning = tuning_of(source, recording, link.frame, rate)
        return [cls(source, recording, link, rate, tuning) for link, rate in suited]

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
        if better := better_tuning(_until(stop, self.recording), self.link, self.rate, self.tuning):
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
        recording, frame, rate = self.recording, self.link.frame, self.rate
        length = recording.length * frame.sample_rate / rate if recording else math.inf
        if workers is None:
            workers = min(usable_cores(), _USEFUL_WORKERS) if length > _WORTH_SHARING else 1
        workers = checks.whole("--workers", workers, 1, 256)
        # Each burst in the buffer may come with a step that checks the pace.
        depth = 0 if recording else 2 * math.ceil(BUFFER_SECONDS / frame.duration)
        pipeline = Pipeline(self.link, method, workers, depth)

        if recording and workers > 1:
            warm_up(self.link, method, rate)
        blocks = (
            _until(stop, recording) if recording else Pace(rate).watched(self.arrivals, pipeline)
        )
        yield from pipeline.bursts(self.tuned(blocks, tuning), rate)

    def tuned(self, blocks: Iterable[Complex], tuning: Tuning) -> Iterator[Complex]:
        # A shift would turn the radio's DC offset into a tone.
        clean = cleaned(blocks, self.rate / self.link.frame.sample_rate) if tuning.shift else blocks
        return tuning.applied(clean, self.rate)


@contextmanager
def opened(possible: list[Input], method: str | None, stop: Stop) -> Iterator[Input]:
    """The input in whose format the first preamble comes, with any pipe open."""
    chosen, source = possible[0], possible[0].source
    with ExitStack() as stack:
        arrivals: Iterator[tuple[Complex, bool]] = iter(())
        if not chosen.recording:
            datatype = raw_format_of(source.path, source.format)
            warm_up(chosen.link, method, chosen.rate)
            arrivals = stack.enter_context(Pipe.opened(source.path)).samples(datatype, stop)
        if len(possible) > 1:
            # Of a pipe, only the blocks around that preamble are kept.
            recent = deque[tuple[Complex, bool]](maxlen=_KEPT_BLOCKS)
            blocks = (
                _until(stop, chosen.recording) if chosen.recording else _noted(arrivals, recent)
            )
            links = [(each.link, each.rate) for each in possible]
            chosen = possible[first_received(links, chosen.tuned(blocks, chosen.tuning))]
            arrivals = chain(recent, arrivals)
        if chosen.rate != chosen.link.sample_rate(None):
            own = chosen.link.frame.sample_rate
            note(f"resampling from {chosen.rate:.10g} to the frame's {own:.10g} samples/s")
        yield replace(chosen, arrivals=arrivals)


def _noted(
    arrivals: Iterable[tuple[Complex, bool]], recent: deque[tuple[Complex, bool]]
) -> Iterator[Complex]:
    for arrival in arrivals:
        recent.append(arrival)
        yield arrival[0]


def _until(stop: Stop, recording: Recording) -> Iterator[Complex]:
    return takewhile(lambda _: not stop.is_set(), recording.blocks())


@contextmanager
def payload_sink(path: Path) -> Iterator[Sink]:
    """A pipe, or a file that takes its name only if the block ends without an error."""
    if is_pipe(path):
        with output_pipe(path) as pipe:
            yield PipeSink(pipe)
    else:
        with written(path) as file:
            yield FileSink(file)
