"""What the detectors other than `ep` share. Each is written for one frame and a known noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.beliefs import LEAST_NOISE, MAX_ITERATIONS, Task
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.symbols import denoise
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import antennas_of, response_in, waveform_of
from gridevo.model.paths import Paths, scaled

_SILENT = 1e-6  # the size of no channel at all, against the received grid's or the noise's


@dataclass(frozen=True)
class Problem:
    """One frame [A, N, M] and each antenna's channel, scaled so that all gains have unit norm."""

    frame: Frame
    constellation: Constellation
    received: Complex
    paths: Paths
    noise: float
    max_iterations: int

    @cached_property
    def channels(self) -> list[Paths]:
        """Each antenna's."""
        return antennas_of(self.frame).channels(self.paths)

    @cached_property
    def data(self) -> Complex:
        """`received` without the pilots' echo."""
        return self.received - self.frame.propagate(self.frame.embed(), self.paths)

    @cached_property
    def responses(self) -> Complex:
        """[A, N, M]: each antenna's, at each bin of each slot's DFT."""
        if (given := response_in(self.frame, self.paths)) is not None:
            return np.fft.ifftshift(given, axes=-1).reshape(self.received.shape)
        return np.array([waveform_of(self.frame).transfer_function(p) for p in self.channels])

    @cached_property
    def power(self) -> float:
        """What a cell receives if all are sent with unit power."""
        energies = (waveform_of(self.frame).channel(p).energy() for p in self.channels)
        return sum(energies) / self.received.size


class Equalised(NamedTuple):
    """Unbiased estimates [N, M] of the data, one over their variances, and the noise in them."""

    values: Complex
    precisions: Real
    noise: float
    iterations: int = 1
    converged: bool = True
    soft: Complex | None = None  # in place of the posterior means


def noises(task: Task) -> list[float]:
    """Each frame's noise: as given, or else what `ep` learns."""
    if task.noise_var is not None:
        return [task.noise_var] * len(task.received)
    beliefs = task.no_beliefs()
    ep.infer(replace(task, max_iterations=MAX_ITERATIONS), task.setting, task.priors(), beliefs)
    return beliefs.noise.mean(axis=1).tolist()


def frame_by_frame(task: Task, equalise: Callable[[Problem], Equalised]) -> list[Detection]:
    """Run a detector. A decoder's LLRs bear only on the step from its estimates to bits."""
    beliefs, priors, (n, _) = task.no_beliefs(), task.priors(), task.frame.shape
    alphabet, softs = task.setting.alphabet, {}
    for i, noise in enumerate(noises(task)):
        grid, paths, beliefs.noise[i] = task.received[i], task.paths[i], noise
        size = float(np.hypot.reduce(np.abs(task.gains[i]).ravel(), initial=0))
        if size > _SILENT * max(np.abs(grid).mean(), noise**0.5) and task.setting.bits:
            unit = grid / size, scaled(paths, 1 / size), max(noise / size / size, LEAST_NOISE)
            found = equalise(Problem(task.frame, task.constellation, *unit, task.max_iterations))
            beliefs.values[i, :, :n] = found.values.T
            beliefs.precisions[i, :, :n] = found.precisions.T * (1 + 1j)
            beliefs.noise[i] = found.noise * size * size
            beliefs.iterations[i], beliefs.converged[i] = found.iterations, found.converged
            softs[i] = found.soft
        seen = beliefs.values[i], beliefs.precisions[i], priors[i]
        denoise(alphabet, *seen, beliefs.means[i], beliefs.spreads[i])
    return [
        each if (soft := softs.get(i)) is None else replace(each, soft=soft + task.setting.known)
        for i, each in enumerate(detections(task.setting, beliefs, priors))
    ]
