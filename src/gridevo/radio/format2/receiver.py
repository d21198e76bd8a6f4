"""From samples to packets: synchronise, align each frame in its window, and decode it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gridevo.arrays import Complex, mean_power
from gridevo.model.parts import waveform_of
from gridevo.radio.centring import around_pilot, best_centre
from gridevo.radio.clock import clock_error
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.format2.front_end import conditioned
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.matched_filter import MatchedFilter
from gridevo.radio.format2.synchroniser import Synchroniser
from gridevo.radio.format2.turbo import TurboDecoder
from gridevo.radio.receiver import Attempt, Burst, measured_burst
from gridevo.radio.stream import PreambleMatch, Stream

_ABOVE_DATA = 5.0  # an echo's power over the mean cell's


class TurboReceiver:
    """Decodes each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: CodedLink, method: str | None = None) -> None:
        self._link, self._matched = link, MatchedFilter(link.frame)
        self._decoder = TurboDecoder(link, method)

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
        """Run the steps that only a damaged frame needs too, so that their kernels are ready."""
        deque(self._aligned(match)[1], 0)

    def _aligned(self, match: PreambleMatch) -> tuple[PreambleMatch, Iterator[Attempt]]:
        """The match with its echoes centred in the window, and the tries at its frame."""
        frame, grid = self._link.frame, self._matched.grid(match)
        if shift := self._doppler_shift(grid):
            match = replace(match, offset=match.offset + shift / waveform_of(frame).period)
            grid = self._matched.grid(match)
        if clock := clock_error(frame, grid):
            grid = self._matched.grid(match, clock)
        distortion = partial(Distortion, self._link, self._matched, match, clock)
        return match, self._decoder.tries(grid, distortion)

    def _doppler_shift(self, grid: Complex) -> int:
        """The whole bins to add to the preamble's offset, which is only a mean over the paths."""
        frame, n = self._link.frame, self._link.frame.doppler_bins
        rows, powers = around_pilot(frame, grid, np.arange(frame.max_delay + 1))
        echoes = np.maximum(powers - _ABOVE_DATA * mean_power(grid), 0).sum(axis=1)
        middle = (frame.min_doppler + frame.max_doppler) / 2
        half = frame.max_doppler - middle
        reach = int(half + 0.5 + waveform_of(frame).period / (4 * self._link.preamble.size))
        # The smallest move comes first, and so wins where no echo stands out.
        shifts = np.array(sorted(range(-reach, reach + 1), key=abs)) - round(middle)
        return int(shifts[best_centre(rows, echoes, half, middle + shifts, period=n)])
