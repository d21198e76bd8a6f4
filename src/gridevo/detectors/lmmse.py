"""`lmmse`: x = (H^H H + noise I)^-1 H^H y, over the data cells.

It is a baseline, so it works on the exact channel in double precision.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.baseline import Equalised, Problem, frame_by_frame
from gridevo.detectors.beliefs import Task
from gridevo.detectors.propagation.sounding import ICI
from gridevo.detectors.result import Detection
from gridevo.model.frame import scheme_of, waveform_of

_MAX_STEPS = 2000
_ERROR = 1e-8  # of the posterior's deviation


def detect(task: Task) -> list[Detection]:
    return frame_by_frame(task, _equalise)


def _equalise(problem: Problem) -> Equalised:
    frame, noise, scheme = problem.frame, problem.noise, scheme_of(problem.frame)
    channel, mask = waveform_of(frame).channel(problem.paths), frame.data_mask
    spectrum = np.abs(waveform_of(frame).transfer_function(problem.paths)) ** 2
    spectrum += noise + ICI * channel.energy() / mask.size
    steps = []

    def slots(vector: Complex) -> Complex:
        return scheme.to_slots(vector.reshape(mask.shape))

    def cells(slots: Complex) -> Complex:
        return (mask * scheme.to_grid(slots)).ravel()

    products = (
        lambda x: cells(channel.adjoint(channel.apply(slots(x)))) + noise * x,
        lambda x: cells(np.fft.ifft(np.fft.fft(slots(x)) / spectrum)),
    )
    normal, smooth = (LinearOperator((mask.size,) * 2, each, dtype=complex) for each in products)
    data = scheme.to_slots(problem.received) - channel.apply(slots(frame.embed()))
    limits = {"rtol": 1e-14, "atol": _ERROR * (noise * mask.size) ** 0.5, "maxiter": _MAX_STEPS}
    x, failed = cg(
        normal, cells(channel.adjoint(data)), M=smooth, callback=lambda _: steps.append(1), **limits
    )
    soft, precisions = x.reshape(mask.shape), _precisions(problem)
    return Equalised(soft * (1 + 1 / precisions), precisions, noise, len(steps), not failed, soft)


def _precisions(problem: Problem) -> Real:
    """Of the unbiased estimates. They are where `ep` settles for Gaussian symbols."""
    frame, gaussian = problem.frame, problem.alphabet._replace(levels=np.zeros(0))
    gaussian = gaussian._replace(used=gaussian.used.real * np.complex64(1 + 1j))
    task = Task(
        frame, problem.constellation, problem.received[None], [problem.paths], problem.noise
    )
    beliefs = task.no_beliefs()
    ep.infer(task, task.setting._replace(alphabet=gaussian), task.priors(), beliefs, learn=False)
    return beliefs.precisions[0].real.T[: frame.doppler_bins].clip(1e-18).astype(float)
