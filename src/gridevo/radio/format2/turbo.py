"""From samples to packets: estimate, detect, decode, and feed the decoder's LLRs back."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real, mean_power
from gridevo.coding.ldpc import Decoding
from gridevo.detectors import ep
from gridevo.detectors.beliefs import Task
from gridevo.detectors.detection import detect
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.linear.tones import ToneEqualiser
from gridevo.detectors.result import Detection, detection
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator, estimator_for
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.modulation import mean_symbols
from gridevo.model.parts import waveform_of
from gridevo.notices import silenced
from gridevo.radio.alignment import clock_error, doppler_shift
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.synchroniser import Synchroniser
from gridevo.radio.receiver import Attempt, Burst, measured_burst
from gridevo.radio.resampling import grid_at, oversampled
from gridevo.radio.stream import PreambleMatch, SampleBuffer, cleaned

_CARRIER_LLR = 2.0  # the most that a bit is trusted where a leaking carrier would fall
_SIDE_LOBES = 0.05  # of the window's mean power, that its fainter cells may hold without noise
_MARGIN = 1.5  # the SNR that the first try assumes, over the least that the code could bear
_CHANNEL_ERROR = 0.03  # in amplitude, that the first try allows
_UNSOLVED = 0.3  # of the posterior variance: what its conjugate gradients may leave
_ROUNDS = 10
_PROGRESS = 0.97  # another round follows only if the last one cut the bits' variance to this share


@dataclass(frozen=True)
class CodedAttempt(Attempt):
    """With what the decoder made of the frame's coded bits, as LLRs."""

    posterior: Real
    extrinsic: Real

    @cached_property
    def variance(self) -> float:
        """Of a bit taken as +-1: 1 if nothing is known."""
        return float(1 - np.mean(np.tanh(self.posterior / 2) ** 2))


class TurboReceiver:
    """Tries from the pilot alone, and then rounds in which the data serves as pilots too.

    With no `method` named, `omp` comes first. It is good enough for most coded frames. Each burst
    is decoded on its own, so that a lost one costs nothing but itself.
    """

    def __init__(self, link: CodedLink, method: str | None = None) -> None:
        frame, points = link.frame, link.constellation
        self._link, self._refined = link, estimator("refined", frame)
        self._first_look = None if method else estimator("omp", frame, resolution=_steps(frame))
        self._from_pilot = estimator_for(points.name, method, frame) if method else self._refined
        self._least_snr = 2 ** float(link.code.rate * points.bits_per_symbol) - 1  # Shannon's
        # A constant added to the samples falls on Doppler row 0, which comes first in the bits.
        self._carrier_bits = slice(points.bits_per_symbol * int(frame.data_mask[0].sum()))

    def matches(self, blocks: Iterable[Complex], rate: float) -> Iterator[PreambleMatch]:
        frame = self._link.frame
        blocks = cleaned(blocks, rate / frame.sample_rate / self._link.matched.oversampling)
        return Synchroniser(self._link).matches(SampleBuffer(oversampled(blocks, rate, frame)))

    @silenced()
    def decode(self, match: PreambleMatch) -> Burst | None:
        match, tries = self._aligned(match)
        for read in tries:
            if read.packet:
                break
        return measured_burst(self._link.frame, read, match) if read.estimate.paths else None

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
        return match, self._tries(grid, match, clock)

    def _tries(self, grid: Complex, match: PreambleMatch, clock: float) -> Iterator[Attempt]:
        """Ever costlier readings, for as long as the decoder grows surer."""
        link = self._link
        if self._first_look and (rough := self._rough(self._first_look, grid)).paths:
            task = Task(link.frame, link.constellation, grid[None], rough.paths, None)
            if task.size and (first := self._linear_try(task, rough)):
                yield first
            # Not `detect`, to which the error of these paths would pass for interference.
            yield self._attempt(grid, rough, detection(task, ep.infer(task)))
        yield (read := self._read(grid, self._from_pilot.estimate(grid)))
        # No round can make up for a recording that ends before the code's share of the frame.
        recorded = np.count_nonzero(match.samples) / match.samples.size
        if not read.estimate.paths or recorded < link.code.rate:
            return
        faults = Distortion(link, match, clock)
        for _ in range(_ROUNDS):
            sent = link.frame.embed(mean_symbols(link.constellation, read.posterior))
            grid = faults.removed(sent, read.estimate.paths)
            estimate = self._refined.estimate(grid, sent=sent)
            before, read = read, self._read(grid, estimate, read.extrinsic)
            yield read
            if read.variance >= _PROGRESS * before.variance:
                return

    def _linear_try(self, task: Task, rough: Estimate) -> Attempt | None:
        """A linear MMSE equaliser, set near the code's threshold. None if the CRC fails."""
        link, frame, unit = self._link, task.frame, task.normalised()
        noise = mean_power(unit.received) / (1 + _MARGIN * self._least_snr)
        channel = GridChannel(frame, unit.paths, frame.observed, _CHANNEL_ERROR)
        equaliser = ToneEqualiser(channel, unit.received.astype(np.complex64))
        equaliser.tolerance = _UNSOLVED
        prior, ratios = np.zeros_like(equaliser.received), noise / equaliser.data_shares
        inverse = equaliser.inverse(ratios)
        values = inverse.unbiased(prior, equaliser.solve(prior, ratios, inverse, noise).change)
        llrs = task.denoiser.llrs(values, inverse.precisions(noise))
        decoding, _ = self._decoded(llrs.T[frame.data_mask.ravel()].ravel())
        if not (packet := link.unpack(decoding.bits)):
            return None
        # The decoded symbols tell the noise, and each equalised one with all others cancelled.
        bits = (decoding.llrs < 0).astype(np.uint8)
        sent = frame.embed(link.constellation.modulate(bits))
        echo = channel.forward(sent[None])
        residual = unit.received - echo
        equalized = sent + channel.adjoint(residual)[0] * (mean_power(sent) / mean_power(echo))
        noise = mean_power(residual) * task.size**2
        found = Detection(sent, bits, decoding.llrs, sent, equalized, noise, 1, True)
        return Attempt(task.received[0], rough, found, packet)

    def _rough(self, method: Estimator, grid: Complex) -> Estimate:
        """The window's fainter cells hold the noise, and what spreads from the pilot's echoes."""
        powers = np.abs(self._link.frame.window(grid)) ** 2
        faint = np.sort(powers, axis=None)[powers.size // 3]
        return method.estimate(grid, max(faint - _SIDE_LOBES * powers.mean(), faint / 12))

    def _read(self, grid: Complex, estimate: Estimate, prior: Real | None = None) -> CodedAttempt:
        frame, modulation = self._link.frame, self._link.constellation.name
        found = detect(frame, grid, estimate.paths, modulation=modulation, prior_llrs=prior)
        return self._attempt(grid, estimate, found)

    def _attempt(self, grid: Complex, estimate: Estimate, found: Detection) -> CodedAttempt:
        decoding, extrinsic = self._decoded(found.llrs.copy())
        packet = self._link.unpack(decoding.bits)
        return CodedAttempt(grid, estimate, found, packet, decoding.llrs, extrinsic)

    def _decoded(self, llrs: Real) -> tuple[Decoding, Real]:
        """With the decoder's extrinsic LLRs. Those given are changed."""
        llrs[self._carrier_bits] = llrs[self._carrier_bits].clip(-_CARRIER_LLR, _CARRIER_LLR)
        decoding = self._link.code.posterior(llrs)
        return decoding, decoding.llrs - llrs


def _steps(frame: Frame) -> tuple[float, float]:
    """Of the first look's grid, in bins. Its memory grows as the square of the window's cells."""
    step = min(frame.window_shape[0] * frame.window_shape[1] / 1200, 1.0)
    return max(step, 0.125), max(step, 0.25)
