"""From a stream of samples to packets: find, align, estimate, detect, repair."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from gridevo.arrays import Complex
from gridevo.detectors.detection import detect
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator, estimator_for
from gridevo.notices import silenced
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.centring import centred, pilot_echoes
from gridevo.radio.clock import clock_error
from gridevo.radio.format1.band_edge import at_band_edge
from gridevo.radio.format1.link import UncodedLink
from gridevo.radio.receiver import Attempt, Burst, estimate_quietly, measured_burst
from gridevo.radio.resampling import at_frame_rate, grid_at
from gridevo.radio.stream import PreambleMatch, Stream, cleaned

# In cycles a sample. Narrow ones come first, since a wide one lets wrong decisions hold.
_EDGE_WIDTHS = (0.02, 0.02, 0.04, 0.04, 0.06, 0.06)
_EDGE_TO_BLAME = 0.85  # a repair that leaves more of the misfit than this has found no cause


class UncodedReceiver:
    """Treats each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: UncodedLink, method: str | None = None) -> None:
        self._link = link
        self._first_choice = estimator_for(link.constellation.name, method or "refined", link.frame)

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        frame = self._link.frame
        stream = Stream(at_frame_rate(cleaned(blocks, rate / frame.sample_rate), rate, frame))
        return preamble_matches(stream, self._link.preamble, frame)

    def decode(self, match: PreambleMatch) -> Burst | None:
        frame = self._link.frame
        if not len(echoes := pilot_echoes(frame, grid_at(frame, match))):
            return None
        match = centred(frame, match, echoes)
        clock = clock_error(frame, grid_at(frame, match))
        # The middle of the frame stays where it is.
        match = replace(match, start=match.start - clock * frame.sample_count / 2)
        read = self._attempt(grid_at(frame, match, clock), self._first_choice)
        for method in (self._first_choice, None):
            if read.packet or not len(read.estimate.resolved):
                break
            match = centred(frame, match, read.estimate.resolved)
            read = self._attempt(grid_at(frame, match, clock), method or self._last_resort)
        return measured_burst(frame, read, match.first + match.start, match.offset)

    @cached_property
    def _last_resort(self) -> Estimator:
        return estimator("data-aided", self._link.frame, modulation=self._link.constellation.name)

    def _attempt(self, grid: Complex, method: Estimator) -> Attempt:
        """If the CRC fails, trust the decisions over what was received at the band's edge."""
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
