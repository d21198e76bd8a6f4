"""`mrc`: a rake with decision feedback, which combines each column's echoes at the maximal ratio.

Thaj and Viterbo, IEEE Transactions on Vehicular Technology 69(12), 2020, in its delay-time form.
It starts from the decisions of `one-tap`. Under OFDM and AFDM it combines cells, and not samples.
"""

import numpy as np

from gridevo.arrays import Complex, Integer
from gridevo.detectors.baselines import one_tap
from gridevo.detectors.baselines.base import Equalised, Problem
from gridevo.detectors.baselines.sparse import grid_matrix, sample_matrix, stacked
from gridevo.model.parts import scheme_of

_LEFT_OUT = 0.05  # of the noise: the power of the entries that may count as more of it
_DENSE_WEIGHT = 0.25  # of a decision under 64-QAM, where too many of the first are wrong


def equalise(problem: Problem) -> Equalised:
    frame, points = problem.task.frame, problem.task.constellation.points
    (n, m), decided = frame.shape, problem.task.denoiser.nearest
    # Only OTFS decides in another domain than it combines in.
    spreads, weight = scheme_of(frame).axis == -2, 1.0 if len(points) < 64 else _DENSE_WEIGHT
    form, mask = sample_matrix if spreads else grid_matrix, frame.data_mask

    def spread(cells: Complex, axis: int = 0) -> Complex:
        return np.fft.ifft(cells, axis=axis, norm="ortho") if spreads else cells

    matrix = stacked(form, frame, problem.task.paths, _LEFT_OUT * problem.noise)
    sent = np.zeros((n, m), complex)
    sent[mask] = decided(one_tap.equalise(problem).values[0])
    sent = spread(sent)
    residual = spread(problem.data, 1).ravel() - matrix @ sent.ravel()
    powers = (abs(matrix) ** 2).sum(axis=0).reshape(n, m).clip(1e-12)
    rakes = [matrix[:, column::m].tocoo() for column in range(m)]
    values, misfit = np.zeros((n, m), complex), np.inf
    iteration, settled = 0, False
    while iteration < problem.task.max_iterations and not settled:
        for column in np.flatnonzero(mask.any(axis=0)):
            (echoes, slots), gains = rakes[column].coords, rakes[column].data
            best = (
                sent[:, column]
                + _sums(slots, gains.conj() * residual[echoes], n) / powers[:, column]
            )
            values[:, column] = cells = np.fft.fft(best, norm="ortho") if spreads else best
            new = spread((weight * decided(cells) + (1 - weight) * cells) * mask[:, column])
            np.subtract.at(residual, echoes, gains * (new - sent[:, column])[slots])
            sent[:, column] = new
        before, misfit = misfit, float(np.mean(np.abs(residual) ** 2))
        iteration += 1
        settled = misfit >= before * (1 - 1e-9)
    noise = max(misfit, problem.noise)
    gains = np.broadcast_to(1 / np.mean(1 / powers, axis=0), (n, m)) if spreads else powers
    return Equalised(values[mask], gains[mask] / noise, noise, iteration, settled)


def _sums(owners: Integer, terms: Complex, count: int) -> Complex:
    sums = np.zeros(count, complex)
    np.add.at(sums, owners, terms)
    return sums
