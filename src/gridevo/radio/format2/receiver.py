"""From samples to packets: synchronise, align each frame in its window, and decode it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from gridevo.arrays import Complex
from gridevo.model.parts import waveform_of
from gridevo.radio.acquisition import PreambleMatch
from gridevo.radio.format2.clock import clock_error
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.format2.doppler import DopplerCentring
from gridevo.radio.format2.front_end import conditioned
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.matched_filter import MatchedFilter
from gridevo.radio.format2.synchroniser import Synchroniser
from gridevo.radio.format2.turbo import TurboDecoder
from gridevo.radio.receiver import Attempt, Burst, measured_burst
from gridevo.radio.stream import Stream


class TurboReceiver:
    """Decodes each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: CodedLink, method: str | None = None) -> None:
        self._link, self._matched = link, MatchedFilter(link.frame)
        self._centring, self._decoder = DopplerCentring(link), TurboDecoder(link, method)

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        stream = Stream(conditioned(blocks, rate, self._link.frame))
        return Synchroniser(self._link, self._matched).matches(stream)

    def decode(self, match: PreambleMatch) -> Burst | None:
        match, tries = self._aligned(match)
        for read in tries:
            if read.packet:
                break
        if not len(read.estimate.paths):
            return None
        return measured_burst(self._link.frame, read, match.first + match.start, match.offset)

    def warm_up(self, match: PreambleMatch) -> None:
        deque(self._aligned(match)[1], 0)

    def _aligned(self, match: PreambleMatch) -> tuple[PreambleMatch, Iterator[Attempt]]:
        """The match with its echoes centred in the window, and the tries at its frame."""
        frame, grid = self._link.frame, self._matched.grid(match)
        if shift := self._centring.shift(grid):
            match = replace(match, offset=match.offset + shift / waveform_of(frame).period)
            grid = self._matched.grid(match)
        if clock := clock_error(frame, grid):
            grid = self._matched.grid(match, clock)
        distortion = partial(Distortion, self._link, self._matched, match, clock)
        return match, self._decoder.tries(grid, distortion)
