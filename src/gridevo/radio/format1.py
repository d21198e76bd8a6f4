"""Packet format 1, which is only received: unfiltered, uncoded bits under one of 4 scramblers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex
from gridevo.coding.pseudorandom import fixed_bits
from gridevo.detectors.detection import detect
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator, estimator_for
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.notices import silenced
from gridevo.radio.acquisition import preamble_matches
from gridevo.radio.alignment import centred, clock_error, pilot_echoes
from gridevo.radio.link import Link
from gridevo.radio.packets import Packet, PacketLayout
from gridevo.radio.receiver import Attempt, Burst, measured_burst
from gridevo.radio.resampling import at_frame_rate, grid_at
from gridevo.radio.stream import PreambleMatch, SampleBuffer, cleaned

_SCRAMBLERS = 4

# In cycles a sample. Narrow ones come first, since a wide one lets wrong decisions hold.
_EDGE_WIDTHS = (0.02, 0.02, 0.04, 0.04, 0.06, 0.06)
_EDGE_TO_BLAME = 0.85  # a repair that leaves more of the misfit than this has found no cause

_PASSES = 3  # dropped prefixes leave gaps in the stream, so one pass would miss a little


class UncodedLink(Link):
    version = 1
    oversampling = 1

    def __init__(self, frame: Frame, modulation: str) -> None:
        super().__init__(frame, modulation, b"gridevo preamble")
        bits = self.data_bits
        self.bandwidth = frame.sample_rate
        self.layout = PacketLayout(self.version, bits)
        self._scramblers = fixed_bits(b"gridevo scrambler", _SCRAMBLERS * bits).reshape(-1, bits)

    def unpack(self, bits: Bits) -> Packet | None:
        """The packet in a frame's bits, or None if its CRC fails under every scrambler."""
        return next(filter(None, map(self.layout.unpack, bits ^ self._scramblers)), None)


class UncodedReceiver:
    """Treats each burst on its own, so that a lost one costs nothing but itself."""

    def __init__(self, link: UncodedLink, method: str | None = None) -> None:
        self._link = link
        self._first_choice = estimator_for(link.constellation.name, method or "refined", link.frame)

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        frame = self._link.frame
        stream = SampleBuffer(at_frame_rate(cleaned(blocks, rate / frame.sample_rate), rate, frame))
        return preamble_matches(stream, self._link.preamble, frame)

    @silenced()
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
        return measured_burst(frame, read, match)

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
        link, estimate = self._link, method.estimate(grid)
        detection = detect(link.frame, grid, estimate.paths, modulation=link.constellation.name)
        return Attempt(grid, estimate, detection, link.unpack(detection.bits))


def at_band_edge(frame: Frame, grid: Complex, width: float) -> Complex:
    """What lies within `width` cycles a sample of either edge, where the model is least true.

    A frame fills its band, so any filter on the way bends its edges. And the model puts the tone at
    half the sample rate on the lower edge, while on the air it lies on both.
    """
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    edge = 0.5 - np.abs(waveform.frequencies) <= width + frame.max_doppler / waveform.period
    inside = slots = scheme.to_slots(grid)
    for _ in range(_PASSES):
        inside = inside - waveform.kept(np.fft.ifft(edge * np.fft.fft(waveform.padded(inside))))
    return scheme.to_grid(slots - inside)
