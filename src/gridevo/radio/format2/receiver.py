"""From samples to packets: synchronise, align each frame in its window, and decode it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from gridevo.arrays import Complex
from gridevo.model.parts import waveform_of
from gridevo.notices import silenced
from gridevo.radio.alignment import clock_error, doppler_shift
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.synchroniser import Synchroniser
from gridevo.radio.format2.turbo import TurboDecoder
from gridevo.radio.receiver import Attempt, Burst, measured_burst
from gridevo.radio.resampling import grid_at, oversampled
from gridevo.radio.stream import PreambleMatch, Stream, cleaned


class TurboReceiver:
    """Decodes each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: CodedLink, method: str | None = None) -> None:
        self._link, self._decoder = link, TurboDecoder(link, method)

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        frame = self._link.frame
        blocks = cleaned(blocks, rate / frame.sample_rate / self._link.matched.oversampling)
        return Synchroniser(self._link).matches(Stream(oversampled(blocks, rate, frame)))

    @silenced()
    def decode(self, match: PreambleMatch) -> Burst | None:
        match, tries = self._aligned(match)
        for read in tries:
            if read.packet:
                break
        if not len(read.estimate.paths):
            return None
        return measured_burst(self._link.frame, read, match)

    @silenced()
    def warm_up(self, match: PreambleMatch) -> None:
        """Run the steps that only a damaged frame needs too, so that their kernels are ready."""
        deque(self._aligned(match)[1], 0)

    def _aligned(self, match: PreambleMatch) -> tuple[PreambleMatch, Iterator[Attempt]]:
        """The match with its echoes centred in the window, and the tries at its frame."""
        link, frame = self._link, self._link.frame
        grid = grid_at(frame, match, 0, link.matched)
        if shift := doppler_shift(frame, grid, link.preamble.size):
            match = replace(match, offset=match.offset + shift / waveform_of(frame).period)
            grid = grid_at(frame, match, 0, link.matched)
        if clock := clock_error(frame, grid):
            grid = grid_at(frame, match, clock, link.matched)
        return match, self._decoder.tries(grid, partial(Distortion, link, match, clock))
