"""`mp`: message passing on the grid's sparse matrix, with Gaussian interference.

Raviteja, Phan, Hong and Viterbo, IEEE Transactions on Wireless Communications 17(10), 2018. Only
the mean and the variance of a symbol's message are ever used, so those are what is kept and damped.
"""

import numpy as np
from scipy.sparse import csr_array

from gridevo.arrays import Complex, Integer, Real, energy
from gridevo.detectors.baselines.base import Equalised, Problem
from gridevo.detectors.baselines.sparse import grid_matrix, stacked
from gridevo.detectors.symbols import Denoiser
from gridevo.interference.background import probes

_DAMPING = 0.6  # the weight of a new message
_SURE = 0.99  # the chance of a symbol that counts as settled
_LEFT_OUT = 0.25  # of the noise: the power of the entries that may count as more of it


def equalise(problem: Problem) -> Equalised:
    frame, points = problem.task.frame, problem.task.constellation
    mask = frame.data_mask
    matrix = stacked(grid_matrix, frame, problem.task.paths, _LEFT_OUT * problem.noise)
    probe = probes((1, *frame.shape)) * mask
    dropped = problem.channel.forward(probe).ravel() - matrix @ probe.ravel()
    noise, edges = problem.noise + energy(dropped) / len(dropped), matrix[:, mask.ravel()].tocoo()
    (cells, symbols), gains, data = edges.coords, edges.data, problem.data.ravel()
    into_cells, into_symbols = _adder(cells, len(data)), _adder(symbols, edges.shape[1])
    means, squares, powers = np.zeros(len(gains), complex), np.ones(len(gains)), np.abs(gains) ** 2
    denoiser, best = Denoiser(points), -1.0
    for iteration in range(1, problem.task.max_iterations + 1):
        # From each cell to each of its symbols: what the others add.
        echoes, variances = gains * means, powers * (squares - np.abs(means) ** 2).clip(0)
        weights = 1 / (((into_cells @ variances)[cells] - variances).clip(0) + noise)
        matched = gains.conj() * ((data - into_cells @ echoes)[cells] + echoes) * weights
        weights *= powers
        # From each symbol to each of its cells: what the others say of it.
        total, weight = into_symbols @ matched, (into_symbols @ weights).clip(1e-18)
        others = (weight[symbols] - weights).clip(1e-18)
        (mean,), (variance,) = denoiser((total[symbols] - matched)[None] / others, others[None])
        means += _DAMPING * (mean - means)
        squares += _DAMPING * (variance + np.abs(mean) ** 2 - squares)

        settled = _settled(points.points, total / weight, weight)
        if settled > best:
            best, values, precisions = settled, total / weight, weight
        if settled == 1 or (best > 0.95 and settled < best - 0.2):
            return Equalised(values, precisions, noise, iteration)
    return Equalised(values, precisions, noise, problem.task.max_iterations, False)


def _adder(owners: Integer, count: int) -> csr_array:
    """The matrix that sums the edges of each owner."""
    return csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), (count, len(owners)))


def _settled(points: Complex, values: Complex, precisions: Real) -> float:
    """The share of the symbols that are sure of one point."""
    costs = np.abs(values[:, None] - points) ** 2 * precisions[:, None]
    return float(np.mean(np.exp(costs.min(axis=1)[:, None] - costs).sum(axis=1) < 1 / _SURE))
