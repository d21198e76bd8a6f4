"""`lmmse`: x = (H^H H + noise I)^-1 H^H y, over the data cells.

It is a baseline, so it works on the exact channel in double precision.
"""

import numpy as np

from gridevo.arrays import Real
from gridevo.detectors import ep
from gridevo.detectors.baselines.base import Equalised, Problem, frame_by_frame
from gridevo.detectors.beliefs import Task
from gridevo.detectors.linear.base import Iterative
from gridevo.detectors.linear.choice import exact_equaliser
from gridevo.detectors.result import Detection

_MAX_STEPS = 2000
_TOLERANCE = 1e-16  # of the posterior variance


def detect(task: Task) -> list[Detection]:
    return frame_by_frame(task, _equalise)


def _equalise(problem: Problem) -> Equalised:
    equaliser, noise = exact_equaliser(problem.channel, problem.received), problem.noise
    if isinstance(equaliser, Iterative):
        equaliser.tolerance, equaliser.max_steps = _TOLERANCE, _MAX_STEPS
    ratios = np.full((problem.frame.streams, len(equaliser.groups)), noise)
    inverse = equaliser.inverse(ratios)
    soft, _, steps, converged = equaliser.solve(0 * ratios, ratios, inverse, noise)
    precisions = _settled(problem) if ep.is_compiled(problem.frame) else inverse.precisions(noise)
    return Equalised(soft * (1 + 1 / precisions), precisions, noise, steps, converged, soft)


def _settled(problem: Problem) -> Real:
    """The precisions at which `ep` settles for Gaussian symbols. They allow for empty cells."""
    task = Task(
        problem.frame, problem.constellation, problem.received[None], [problem.paths], problem.noise
    )
    beliefs, alphabet = task.no_beliefs(), task.setting.alphabet
    gaussian = alphabet._replace(levels=np.zeros(0), used=alphabet.used.real * np.complex64(1 + 1j))
    ep.infer(task, task.setting._replace(alphabet=gaussian), task.priors(), beliefs, learn=False)
    return task.cells(beliefs.precisions).real.clip(1e-18).astype(float)
