"""`one-tap`: divide each subcarrier of each slot by the channel's mean response there.

It is OFDM's usual equaliser. What passes between subcarriers counts as noise. Under the other
schemes the subcarriers are weighted for the least mean squared error, and then despread.
"""

import numpy as np

from gridevo.detectors.baseline import Equalised, Problem, frame_by_frame
from gridevo.detectors.beliefs import Task
from gridevo.detectors.result import Detection
from gridevo.model.parts import scheme_of


def detect(task: Task) -> list[Detection]:
    return frame_by_frame(task, equalise)


def equalise(problem: Problem) -> Equalised:
    frame, scheme, responses = problem.frame, scheme_of(problem.frame), problem.responses
    powers = np.sum(np.abs(responses) ** 2, axis=0)
    between = max(problem.power - powers.mean() / len(responses), 0)
    noise = problem.noise + between * frame.data_mask.mean()
    matched = np.sum(np.fft.fft(scheme.to_slots(problem.data)) * responses.conj(), axis=0)
    shares = powers / (powers + noise)
    if scheme.on_subcarriers:
        shares = np.fft.fftshift(shares, axes=-1)
    else:
        shares[:] = shares.mean(axis=None if scheme.axis == -2 else -1, keepdims=True)
    shares = shares.clip(1e-18, 1 - 1e-12)
    values = scheme.to_grid(np.fft.ifft(matched / (powers + noise))) / shares
    return Equalised(values, shares / (1 - shares), noise)
