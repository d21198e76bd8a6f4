"""What the detectors other than `ep` share. Each is written for one frame and a known noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.beliefs import LEAST_NOISE, MAX_ITERATIONS, Task
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.result import Detection, detection
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import scheme_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.streams import pilots_of
from gridevo.model.superposition import EXACT

_ROUGH = 1e-3  # the error in amplitude of a channel that only tells the ICI's power


@dataclass(frozen=True)
class Problem:
    """One frame [A, N, M] and its channel, scaled so that the gains have unit norm."""

    channel: GridChannel
    constellation: Constellation
    received: Complex
    noise: float
    max_iterations: int
    noise_has_ici: bool = False
    """Whether `noise` was learnt with the interference between OFDM's carriers in it."""

    @property
    def frame(self) -> Frame:
        return self.channel.frame

    @property
    def paths(self) -> Paths:
        return self.channel.paths

    @cached_property
    def data(self) -> Complex:
        """`received` without the pilots' echo."""
        return self.received - self.channel.forward(pilots_of(self.frame))


class Equalised(NamedTuple):
    """Unbiased estimates [S, data cells], one over their variances, and the noise in them."""

    values: Complex
    precisions: Real
    noise: float
    iterations: int = 1
    converged: bool = True
    soft: Complex | None = None  # in place of the posterior means


def noise_of(task: Task, ici: bool = True) -> float:
    """As given, or else what `ep` learns."""
    if task.noise_var is not None:
        return task.noise_var
    return float(ep.infer(replace(task, max_iterations=MAX_ITERATIONS), ici=ici).noise.mean())


def detect_with(
    equalise: Callable[[Problem], Equalised], task: Task, ici: bool = True
) -> Detection:
    """Run a detector. A decoder's LLRs bear only on the step from its estimates to bits.

    Without `ici`, the detector takes the interference between OFDM's carriers for noise.
    """
    frame, noise = task.frame, noise_of(task, ici)
    if not (size := replace(task, noise_var=noise).size):
        return detection(task, task.no_beliefs(noise))
    as_noise = not ici and scheme_of(frame).on_subcarriers
    paths, error = scaled(task.paths, 1 / size), _ROUGH if as_noise else EXACT
    problem = Problem(
        GridChannel(frame, paths, frame.observed.astype(np.float32), error),
        task.constellation,
        task.received / size,
        max(noise / size / size, LEAST_NOISE),
        task.max_iterations,
        as_noise and task.noise_var is None,
    )
    found = equalise(problem)
    beliefs = task.beliefs_at(found.values, found.precisions, found.noise * size * size)
    beliefs.iterations, beliefs.converged = found.iterations, bool(found.converged)
    result = detection(task, beliefs)
    return result if found.soft is None else replace(result, soft=frame.embed(found.soft))
