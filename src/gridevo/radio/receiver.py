"""From a stream of samples to packets: find, align, estimate, detect."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex
from gridevo.detectors.detection import Detection, detect
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator
from gridevo.estimators.result import Estimate
from gridevo.model.frame import waveform_of
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.alignment import Aligner, Timing
from gridevo.radio.band_edge import at_band_edge
from gridevo.radio.packets import Link, Packet
from gridevo.radio.stream import Stream
from gridevo.theory.metrics import decibels

_WORST_CLOCK = 100e-6
_HARMLESS_DRIFT = 0.2  # samples over one frame
_CLOCK_SEARCHES = 3
# In cycles a sample. Narrow ones come first, since a wide one lets wrong decisions hold.
_EDGE_WIDTHS = (0.02, 0.02, 0.04, 0.04, 0.06, 0.06)
_EDGE_TO_BLAME = 0.85  # a repair that leaves more of the misfit than this has found no cause


@dataclass(frozen=True)
class Burst:
    """One frame as it was received. `packet` is None if its CRC failed."""

    packet: Packet | None
    start: float  # of the frame, in samples at the frame's rate
    offset_hz: float
    snr_db: float
    evm: float  # as a fraction
    estimate: Estimate
    detection: Detection


class Receiver:
    """Treats each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: Link, method: str = "refined") -> None:
        self._link, self._aligner = link, Aligner(link.frame)
        self._first_choice = (
            self._last_resort if method.lower() == "data-aided" else estimator(method, link.frame)
        )
        self._clock = 0.0
        drifts = link.frame.sample_count * _WORST_CLOCK > _HARMLESS_DRIFT
        self._clock_searches = _CLOCK_SEARCHES * drifts

    def bursts(self, blocks: Iterable[Complex]) -> Iterator[Burst]:
        """Each burst in a stream at the frame's rate with no DC offset."""
        for match in preamble_matches(Stream(blocks), self._link.preamble, self._link.frame):
            timing = Timing(match, match.start, match.offset, self._clock)
            echoes = self._aligner.echoes(timing)
            if len(echoes):
                yield self._decode(self._aligner.centred(timing, echoes))

    @cached_property
    def _last_resort(self) -> Estimator:
        return estimator("data-aided", self._link.frame, modulation=self._link.constellation.name)

    def _decode(self, timing: Timing) -> Burst:
        if self._clock_searches:
            timing = self._with_best_clock(timing)
        burst = self._attempt(timing, self._first_choice)
        for method in (self._first_choice, None):
            if burst.packet or not len(burst.estimate.resolved):
                break
            timing = self._aligner.centred(timing, burst.estimate.resolved)
            burst = self._attempt(timing, method or self._last_resort)
        if self._clock_searches:
            self._clock_searches = 0 if burst.packet else self._clock_searches - 1
            self._clock = timing.clock if burst.packet else 0.0
        return burst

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
            return self._read(
                moved, self._aligner.grid(moved), self._first_choice
            ).detection.noise_var

        from scipy.optimize import minimize_scalar

        step = max(1 / length, _WORST_CLOCK / 8)
        rough = min(step * np.arange(-(_WORST_CLOCK // step), _WORST_CLOCK // step + 1), key=misfit)
        options = {"xatol": 0.02 / length}
        return with_clock(
            minimize_scalar(misfit, bounds=(rough - step, rough + step), options=options).x
        )

    def _attempt(self, timing: Timing, method: Estimator) -> Burst:
        """If the CRC fails, trust the decisions over what was received at the band's edge."""
        grid = self._aligner.grid(timing)
        burst = first = self._read(timing, grid, method)
        for width in _EDGE_WIDTHS:
            if burst.packet:
                break
            expected = self._link.frame.propagate(burst.detection.soft, burst.estimate.paths)
            spoilt = at_band_edge(self._link.frame, grid - expected, width)
            burst = self._read(timing, grid - spoilt, method)
            if burst.detection.noise_var > _EDGE_TO_BLAME * first.detection.noise_var:
                break
        return burst

    def _read(self, timing: Timing, grid: Complex, method: Estimator) -> Burst:
        link, frame = self._link, self._link.frame
        estimate = method._estimate(grid, None, False)
        detection = detect(frame, grid, estimate.paths, modulation=link.constellation.name)
        power = np.mean(np.abs(waveform_of(frame).transfer_function(estimate.paths)) ** 2)
        snr = power / detection.noise_var if detection.noise_var else 0.0
        errors = (detection.equalized - detection.symbols)[frame.data_mask]
        return Burst(
            packet=link.unpack(detection.bits),
            start=timing.match.first + timing.start,
            offset_hz=timing.offset * frame.sample_rate,
            snr_db=decibels(max(snr, 1e-10)),
            evm=float(np.sqrt(np.mean(np.abs(errors) ** 2))),
            estimate=estimate,
            detection=detection,
        )
