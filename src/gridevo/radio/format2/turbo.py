"""From a received grid to a packet: estimate, detect, decode, and feed the beliefs back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real, mean_power
from gridevo.detectors import ep
from gridevo.detectors.beliefs import Task
from gridevo.detectors.detection import detect
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.result import Detection, detection
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator, estimator_for
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.modulation import mean_symbols
from gridevo.radio.format2.distortion import Distortion
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.receiver import Attempt

_CARRIER_LLR = 2.0  # the most that a bit is trusted where a leaking carrier would fall
_SIDE_LOBES = 0.05  # of the window's mean power, that its fainter cells may hold without noise
_MARGIN = 1.5  # the SNR that the first try assumes, over the least that the code could bear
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


class TurboDecoder:
    """Tries from the pilot alone, and then rounds in which the data serves as pilots too.

    With no `method` named, `omp` comes first. It is good enough for most coded frames.
    """

    def __init__(self, link: CodedLink, method: str | None) -> None:
        frame, points = link.frame, link.constellation
        self._link, self._refined = link, estimator("refined", frame)
        self._first_look = None if method else estimator("omp", frame, resolution=_step(frame))
        self._from_pilot = estimator_for(points.name, method, frame) if method else self._refined
        self._least_snr = 2 ** float(link.code.rate * points.bits_per_symbol) - 1  # Shannon's
        # A constant added to the samples falls on Doppler row 0, which comes first in the bits.
        self._carrier_bits = slice(points.bits_per_symbol * int(frame.data_mask[0].sum()))

    def tries(self, grid: Complex, distortion: Callable[[], Distortion]) -> Iterator[Attempt]:
        """Ever costlier readings, for as long as the decoder grows surer."""
        if self._first_look and (rough := self._rough(self._first_look, grid)).paths:
            yield from self._quick_tries(grid, rough)
        yield (read := self._read(grid, self._from_pilot.estimate(grid)))
        if not len(read.estimate.paths):
            return
        faults = distortion()
        for _ in range(_ROUNDS):
            sent = self._link.frame.embed(mean_symbols(self._link.constellation, read.posterior))
            grid = faults.removed(sent, read.estimate.paths)
            estimate = self._refined.estimate(grid, sent=sent)
            before, read = read, self._read(grid, estimate, read.extrinsic)
            yield read
            if read.variance >= _PROGRESS * before.variance:
                return

    def _quick_tries(self, grid: Complex, rough: Estimate) -> Iterator[Attempt]:
        """One linear step, and then all of `ep`. The paths' error would pass for interference."""
        link, noise_var = self._link, mean_power(grid) / (1 + _MARGIN * self._least_snr)
        task = Task(link.frame, link.constellation, grid[None], rough.paths, noise_var, None, 1)
        beliefs = ep.infer(task)
        read = self._decoded(grid, rough, detection(task, beliefs))
        if read.packet and beliefs.channel:
            sent = link.frame.embed(link.constellation.modulate(read.posterior < 0))
            yield replace(read, detection=_given(sent, task, beliefs.channel, read.detection))
        task = Task(link.frame, link.constellation, grid[None], rough.paths, None)
        yield self._decoded(grid, rough, detection(task, ep.infer(task)))

    def _rough(self, method: Estimator, grid: Complex) -> Estimate:
        """The window's fainter cells hold the noise, and what spreads from the pilot's echoes."""
        powers = np.abs(self._link.frame.window(grid)) ** 2
        faint = np.sort(powers, axis=None)[powers.size // 3]
        return method.estimate(grid, max(faint - _SIDE_LOBES * powers.mean(), faint / 12))

    def _read(self, grid: Complex, estimate: Estimate, prior: Real | None = None) -> CodedAttempt:
        frame, modulation = self._link.frame, self._link.constellation.name
        found = detect(frame, grid, estimate.paths, modulation=modulation, prior_llrs=prior)
        return self._decoded(grid, estimate, found)

    def _decoded(self, grid: Complex, estimate: Estimate, found: Detection) -> CodedAttempt:
        link, llrs = self._link, found.llrs.copy()
        llrs[self._carrier_bits] = llrs[self._carrier_bits].clip(-_CARRIER_LLR, _CARRIER_LLR)
        decoding = link.code.posterior(llrs)
        packet = link.unpack(decoding.bits)
        return CodedAttempt(grid, estimate, found, packet, decoding.llrs, decoding.llrs - llrs)


def _given(sent: Complex, task: Task, channel: GridChannel, rough: Detection) -> Detection:
    """The noise and the equalised symbols, with all others cancelled, once `sent` is decoded."""
    echo = channel.forward(sent[None])
    left = task.received / task.size - echo
    equalized = sent + channel.adjoint(left)[0] * (mean_power(sent) / mean_power(echo))
    noise_var = mean_power(left) * task.size**2
    return replace(rough, symbols=sent, equalized=equalized, noise_var=noise_var)


def _step(frame: Frame) -> float:
    """Of the first look's grid, in bins. Its memory grows as the square of the window's cells."""
    cells = frame.window_shape[0] * frame.window_shape[1]
    return min(max(cells / 1200, 0.125), 1.0)
