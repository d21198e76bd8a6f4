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
from gridevo.detectors.result import Detection, detections
from gridevo.detectors.symbols import denoise
from gridevo.model.frame import Frame
from gridevo.model.interpolation import EXACT
from gridevo.model.modulation import Constellation
from gridevo.model.parts import scheme_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.streams import pilots_of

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


def noises(task: Task, ici: bool = True) -> list[float]:
    """Each frame's noise: as given, or else what `ep` learns."""
    if task.noise_var is not None:
        return [task.noise_var] * len(task.received)
    beliefs, task = task.no_beliefs(), replace(task, max_iterations=MAX_ITERATIONS)
    ep.infer(task, task.setting, task.priors(), beliefs, ici=ici)
    return beliefs.noise.mean(axis=1).tolist()


def frame_by_frame(
    task: Task, equalise: Callable[[Problem], Equalised], ici: bool = True
) -> list[Detection]:
    """Run a detector. A decoder's LLRs bear only on the step from its estimates to bits.

    Without `ici`, the detector takes the interference between OFDM's carriers for noise.
    """
    frame, beliefs, priors, softs = task.frame, task.no_beliefs(), task.priors(), {}
    as_noise = not ici and scheme_of(frame).on_subcarriers
    for i, noise in enumerate(noises(task, ici)):
        beliefs.noise[i], streams = noise, task.streams_of(i)
        if size := replace(task, noise_var=noise).size(i):
            paths, error = scaled(task.paths[i], 1 / size), _ROUGH if as_noise else EXACT
            problem = Problem(
                GridChannel(frame, paths, frame.observed.astype(np.float32), error),
                task.constellation,
                task.received[i] / size,
                max(noise / size / size, LEAST_NOISE),
                task.max_iterations,
                as_noise and task.noise_var is None,
            )
            found = equalise(problem)
            beliefs.values[streams].put(task.places, found.values)
            beliefs.precisions[streams].put(task.places, found.precisions * (1 + 1j))
            beliefs.noise[i] = found.noise * size * size
            beliefs.iterations[i], beliefs.converged[i] = found.iterations, found.converged
            softs[i] = found.soft
    for planes in zip(beliefs.values, beliefs.precisions, priors, *beliefs[2:4], strict=True):
        denoise(task.setting.alphabet, *planes)
    return [
        each if (soft := softs.get(i)) is None else replace(each, soft=frame.embed(soft))
        for i, each in enumerate(detections(task.setting, beliefs, priors))
    ]
