"""From a stream of samples to packets: find, align, estimate, detect, repair."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex
from gridevo.detectors.detection import detect
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator
from gridevo.notices import silenced
from gridevo.radio.acquisition import PreambleMatch, preamble_matches
from gridevo.radio.alignment import Aligner, Timing
from gridevo.radio.format1.band_edge import at_band_edge
from gridevo.radio.format1.link import UncodedLink
from gridevo.radio.receiver import Attempt, Burst, estimate_quietly, measured_burst
from gridevo.radio.resampling import at_frame_rate
from gridevo.radio.stream import Stream, cleaned

_WORST_CLOCK = 100e-6
_HARMLESS_DRIFT = 0.2  # samples over one frame
_CLOCK_SEARCHES = 3
_SHORTEST_BLOCK = 2**15
# In cycles a sample. Narrow ones come first, since a wide one lets wrong decisions hold.
_EDGE_WIDTHS = (0.02, 0.02, 0.04, 0.04, 0.06, 0.06)
_EDGE_TO_BLAME = 0.85  # a repair that leaves more of the misfit than this has found no cause


class UncodedReceiver:
    """Treats each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: UncodedLink, method: str | None = None) -> None:
        self._link, self._aligner, method = link, Aligner(link.frame), method or "refined"
        self._first_choice = (
            self._last_resort if method.lower() == "data-aided" else estimator(method, link.frame)
        )
        self._clock = 0.0
        drifts = link.frame.sample_count * _WORST_CLOCK > _HARMLESS_DRIFT
        self._clock_searches = _CLOCK_SEARCHES * drifts

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        frame = self._link.frame
        stream = Stream(at_frame_rate(cleaned(_long_blocks(blocks)), rate, frame))
        return preamble_matches(stream, self._link.preamble, frame)

    def decode(self, match: PreambleMatch) -> Burst | None:
        timing = Timing(match, match.start, match.offset, self._clock)
        echoes = self._aligner.echoes(timing)
        return self._decode(self._aligner.centred(timing, echoes)) if len(echoes) else None

    def warm_up(self, match: PreambleMatch) -> None:
        self.decode(match)
        self._attempt(Timing(match, match.start, match.offset, 0.0), self._last_resort)

    @cached_property
    def _last_resort(self) -> Estimator:
        return estimator("data-aided", self._link.frame, modulation=self._link.constellation.name)

    def _decode(self, timing: Timing) -> Burst:
        if self._clock_searches:
            timing = self._with_best_clock(timing)
        read = self._attempt(timing, self._first_choice)
        for method in (self._first_choice, None):
            if read.packet or not len(read.estimate.resolved):
                break
            timing = self._aligner.centred(timing, read.estimate.resolved)
            read = self._attempt(timing, method or self._last_resort)
        if self._clock_searches:
            self._clock_searches = 0 if read.packet else self._clock_searches - 1
            self._clock = timing.clock if read.packet else 0.0
        start = timing.match.first + timing.start
        return measured_burst(self._link.frame, read, start, timing.offset)

    def _with_best_clock(self, timing: Timing) -> Timing:
        """A long frame smears unless the clock error is undone. The detector's misfit finds it."""
        length = self._link.frame.sample_count

        def with_clock(clock: float) -> Timing:
            # The middle of the frame stays where it is.
            return replace(
                timing, clock=clock, start=timing.start - (clock - timing.clock) * length / 2
            )

        def misfit(clock: float) -> float:
            moved = with_clock(clock)
            return self._read(self._aligner.grid(moved), self._first_choice).detection.noise_var

        from scipy.optimize import minimize_scalar

        step = max(1 / length, _WORST_CLOCK / 8)
        rough = min(step * np.arange(-(_WORST_CLOCK // step), _WORST_CLOCK // step + 1), key=misfit)
        options = {"xatol": 0.02 / length}
        return with_clock(
            minimize_scalar(misfit, bounds=(rough - step, rough + step), options=options).x
        )

    def _attempt(self, timing: Timing, method: Estimator) -> Attempt:
        """If the CRC fails, trust the decisions over what was received at the band's edge."""
        grid = self._aligner.grid(timing)
        read = first = self._read(grid, method)
        for width in _EDGE_WIDTHS:
            if read.packet:
                break
            expected = self._link.frame.propagate(read.detection.soft, read.estimate.paths)
            spoilt = at_band_edge(self._link.frame, grid - expected, width)
            read = self._read(grid - spoilt, method)
            if read.detection.noise_var > _EDGE_TO_BLAME * first.detection.noise_var:
                break
        return read

    def _read(self, grid: Complex, method: Estimator) -> Attempt:
        link, estimate = self._link, estimate_quietly(method, grid)
        with silenced():
            detection = detect(link.frame, grid, estimate.paths, modulation=link.constellation.name)
        return Attempt(grid, estimate, detection, link.unpack(detection.bits))


def _long_blocks(blocks: Iterable[Complex]) -> Iterator[Complex]:
    """A pipe's blocks joined, since the mean of a short one is no measure of the DC offset."""
    held: list[Complex] = []
    for block in blocks:
        held.append(block)
        if sum(map(len, held)) >= _SHORTEST_BLOCK:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)
