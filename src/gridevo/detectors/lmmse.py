"""`lmmse`: x = (H^H H + noise I)^-1 H^H y, over the data cells.

It is a baseline, so it works on the exact channel in double precision.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.baseline import Equalised, Problem, frame_by_frame
from gridevo.detectors.beliefs import Task
from gridevo.detectors.propagation.sounding import ICI
from gridevo.detectors.result import Detection
from gridevo.model.parts import scheme_of, waveform_of

_MAX_STEPS = 2000
_ERROR = 1e-8  # of the posterior's deviation


def detect(task: Task) -> list[Detection]:
    return frame_by_frame(task, _equalise)


def _equalise(problem: Problem) -> Equalised:
    frame, noise, scheme = problem.frame, problem.noise, scheme_of(problem.frame)
    channels = [waveform_of(frame).channel(paths) for paths in problem.channels]
    spectrum = np.sum(np.abs(problem.responses) ** 2 + ICI * problem.power, axis=0) + noise
    mask, steps = frame.data_mask, []

    def slots(vector: Complex) -> Complex:
        return scheme.to_slots(vector.reshape(mask.shape))

    def cells(slots: Complex) -> Complex:
        return (mask * scheme.to_grid(slots)).ravel()

    def matched(heard: Iterable[Complex]) -> Complex:
        return cells(np.sum([h.adjoint(y) for h, y in zip(channels, heard, strict=True)], axis=0))

    products = (
        lambda x: matched(h.apply(slots(x)) for h in channels) + noise * x,
        lambda x: cells(np.fft.ifft(np.fft.fft(slots(x)) / spectrum)),
    )
    normal, smooth = (LinearOperator((mask.size,) * 2, each, dtype=complex) for each in products)
    target = matched(scheme.to_slots(problem.data))
    limits = {"rtol": 1e-14, "atol": _ERROR * (noise * mask.size) ** 0.5, "maxiter": _MAX_STEPS}
    x, failed = cg(normal, target, M=smooth, callback=lambda _: steps.append(1), **limits)
    soft, precisions = x.reshape(mask.shape), _precisions(problem)
    return Equalised(soft * (1 + 1 / precisions), precisions, noise, len(steps), not failed, soft)


def _precisions(problem: Problem) -> Real:
    """Of the unbiased estimates. They are where `ep` settles for Gaussian symbols."""
    frame = problem.frame
    task = Task(
        frame, problem.constellation, problem.received[None], [problem.paths], problem.noise
    )
    beliefs, alphabet = task.no_beliefs(), task.setting.alphabet
    gaussian = alphabet._replace(levels=np.zeros(0), used=alphabet.used.real * np.complex64(1 + 1j))
    ep.infer(task, task.setting._replace(alphabet=gaussian), task.priors(), beliefs, learn=False)
    return beliefs.precisions[0].real.T[: frame.doppler_bins].clip(1e-18).astype(float)
