"""The posterior of the streams in each OFDM cell, for an estimator that holds H[n, c]."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.iteration import Estimates, Limits, iterate
from gridevo.detectors.linear.cells import CellEqualiser
from gridevo.detectors.symbols import Denoiser
from gridevo.model.modulation import Constellation

_ITERATIONS = 3


class CellPosteriors(NamedTuple):
    """What is known of the symbols x [S, cells]."""

    means: Complex
    covariances: Complex  # [S, S, cells]: E[(x_s - mean_s) conj(x_t - mean_t)]
    snrs: Real  # of each symbol's unbiased estimate, with the other streams cancelled


def cell_posteriors(
    response: Complex, received: Complex, noise_vars: Real, constellation: Constellation
) -> CellPosteriors:
    """By expectation propagation, for `response` [A, S, cells] and `received` [A, cells].

    `noise_vars` is positive: one number, or one for each cell.
    """
    scales, shape = 1 / np.sqrt(noise_vars), response.shape[1:]
    whitened = ((each * scales).astype(np.complex64) for each in (response, received))
    equaliser = CellEqualiser(next(whitened), next(whitened), np.zeros(shape[1], int), 1)
    denoiser = Denoiser(constellation)
    zeros = np.zeros(shape, np.complex64)
    state = Estimates(zeros, zeros.real, zeros, zeros.real + 1, np.ones(1), np.zeros(1))
    iterate(equaliser, denoiser, state, Limits(1.0, False, _ITERATIONS if shape[0] > 1 else 1))
    # The equaliser's correlations, with the constellation's variances.
    matrix, own = equaliser.last_inverse, np.arange(shape[0])
    sizes = np.sqrt(state.variances / matrix[own, own].real)
    return CellPosteriors(state.means, matrix * (sizes[:, None] * sizes), state.precisions)
