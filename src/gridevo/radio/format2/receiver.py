"""From samples to packets: synchronise, estimate, detect, decode, and go round again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.coding.ldpc import Decoding
from gridevo.detectors.detection import detect
from gridevo.estimators.registry import estimator
from gridevo.estimators.result import Estimate
from gridevo.model.frame import waveform_of
from gridevo.radio.acquisition import PreambleMatch
from gridevo.radio.format2.clock import clock_error
from gridevo.radio.format2.front_end import conditioned
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.matched_filter import MatchedFilter
from gridevo.radio.format2.synchroniser import Synchroniser
from gridevo.radio.receiver import Burst, Reading, measured_burst
from gridevo.radio.stream import Stream

_ABOVE_DATA = 5.0  # an echo's power over the mean cell's
_CARRIER_LLR = 2.0  # the most that a bit is trusted where a leaking carrier would fall


@dataclass(frozen=True)
class _Reading(Reading):
    llrs: Real  # as the decoder got them
    decoding: Decoding


class TurboReceiver:
    """Decodes each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: CodedLink, method: str = "refined") -> None:
        frame, width = link.frame, link.constellation.bits_per_symbol
        self._link, self._matched = link, MatchedFilter(frame)
        options = {"modulation": link.constellation.name} if method.lower() == "data-aided" else {}
        self._first_choice = estimator(method, frame, **options)
        # A constant added to the samples falls on Doppler row 0, which comes first in the bits.
        self._carrier_bits = slice(width * int(frame.data_mask[0].sum()))

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        stream = Stream(conditioned(blocks, rate, self._link.frame))
        return Synchroniser(self._link, self._matched).matches(stream)

    def decode(self, match: PreambleMatch) -> Burst | None:
        frame, grid = self._link.frame, self._matched.grid(match)
        if shift := self._doppler_shift(grid):
            match = replace(match, offset=match.offset + shift / waveform_of(frame).period)
            grid = self._matched.grid(match)
        if clock := clock_error(frame, grid):
            grid = self._matched.grid(match, clock)
        read = self._read(grid, self._first_choice._estimate(grid, None, False))
        if not read.packet and not len(read.estimate.resolved):
            return None
        return measured_burst(frame, read, match.first + match.start, match.offset)

    def _doppler_shift(self, grid: Complex) -> int:
        """The whole bins to add to the carrier offset, to centre the echoes in the window."""
        frame, powers = self._link.frame, np.abs(grid) ** 2
        echoes = powers[:, frame.pilot[1] :][:, : frame.max_delay + 1] - _ABOVE_DATA * powers.mean()
        profile = echoes.clip(min=0).sum(axis=1)
        n, middle = frame.doppler_bins, (frame.min_doppler + frame.max_doppler) / 2
        if not profile.any():
            return -round(middle)
        half = frame.max_doppler - middle + 0.5
        reach = int(half + waveform_of(frame).period / (4 * self._link.preamble.size))
        shifts = np.arange(-reach, reach + 1) - round(middle)
        distances = np.abs(
            (np.arange(n) - frame.pilot[0] - middle - shifts[:, None] + n / 2) % n - n / 2
        )
        return int(shifts[(((distances / half) ** 6).clip(max=1) @ profile).argmin()])

    def _read(self, grid: Complex, estimate: Estimate) -> _Reading:
        link = self._link
        detection = detect(link.frame, grid, estimate.paths, modulation=link.constellation.name)
        llrs = detection.llrs.copy()
        llrs[self._carrier_bits] = llrs[self._carrier_bits].clip(-_CARRIER_LLR, _CARRIER_LLR)
        decoding = link.code.posterior(llrs)
        return _Reading(grid, estimate, detection, link.unpack(decoding.bits), llrs, decoding)
