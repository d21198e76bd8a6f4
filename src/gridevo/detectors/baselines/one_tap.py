"""`one-tap`: divide each subcarrier of each slot by the channel's mean response there.

It is OFDM's usual equaliser. What passes between subcarriers counts as noise. Several streams are
separated on each subcarrier for the least mean squared error. Under the other schemes the
subcarriers are weighted likewise, and then despread.
"""

import numpy as np

from gridevo.arrays import Complex, energy
from gridevo.detectors.baselines.base import Equalised, Problem
from gridevo.detectors.linear.base import Inverse, diagonals, gram_of, inverted
from gridevo.detectors.linear.channel import data_cells
from gridevo.interference.background import probes
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.streams import all_links


def equalise(problem: Problem) -> Equalised:
    frame, scheme, channel = problem.task.frame, scheme_of(problem.task.frame), problem.channel
    if scheme.on_subcarriers:
        response = channel.response
    else:
        response = waveform_of(frame).transfer_function(all_links(frame, problem.task.paths))

    def to_tones(grids: Complex) -> Complex:
        return grids if scheme.on_subcarriers else np.fft.fft(scheme.to_slots(grids), norm="ortho")

    noise = problem.noise
    if waveform_of(frame).sampled and not (channel.diagonal or problem.noise_has_ici):
        probe = probes((frame.streams, *frame.shape)) * frame.data_mask
        between = to_tones(channel.forward(probe)) - np.sum(response * to_tones(probe), axis=1)
        noise += energy(between) / (frame.antennas * np.count_nonzero(frame.observed))

    gram = gram_of(response)
    matrix = inverted(gram, np.full((frame.streams, 1, 1), noise))
    estimates = np.sum(matrix * np.sum(response.conj() * to_tones(problem.data)[:, None], 0), 1)
    diagonal, shares = diagonals(matrix, gram)
    if not scheme.on_subcarriers:
        estimates = scheme.to_grid(np.fft.ifft(estimates, norm="ortho"))
        axes = (1, 2) if scheme.axis == -2 else 2
        diagonal[:], shares[:] = (x.mean(axis=axes, keepdims=True) for x in (diagonal, shares))
    inverse = Inverse(np.copy, data_cells(frame, diagonal), data_cells(frame, shares))
    return Equalised(
        inverse.unbiased(np.zeros(1, complex), data_cells(frame, estimates)),
        inverse.precisions(noise),
        noise,
    )
