"""What the detector knows of the sent grid, for an estimator that uses the data as pilots."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.ep import infer
from gridevo.detectors.iteration import Limits, iterate
from gridevo.detectors.linear.ofdm import CellEqualiser
from gridevo.detectors.symbols import Denoiser
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation, axis_levels
from gridevo.model.parts import scheme_of, without_ignored
from gridevo.model.paths import Paths
from gridevo.model.streams import pilots_of

_SNRS = np.logspace(-4, 4, 321)

_ITERATIONS = 3


class SentMoments(NamedTuple):
    """The mean and variance of a sent grid. Arrays have its shape, and means include the pilots.

    Attributes:
        mean: extrinsic, so it does not echo the noise, and its error is unrelated to it. A symbol
            that was hardly received keeps a mean of 0 and a variance of 1.
        variances: of `mean`'s error in each cell; 0 where there is no data.
        posterior_mean: the best guess of each cell.
        beliefs: the detector's own, where a later call starts from.
    """

    mean: Complex
    variances: Real
    posterior_mean: Complex
    beliefs: Beliefs


def sent_moments(
    frame: Frame,
    received: Complex,
    paths: Paths,
    noise_var: float | None,
    constellation: Constellation,
    previous: SentMoments | None = None,
) -> SentMoments:
    """Detect one grid [N, M] or [A, N, M], which must already have been checked.

    `noise_var` is a floor under the noise that is learnt. `previous` is the result for the same
    grid under nearly the same paths, from which the detector may start.
    """
    grids = np.reshape(without_ignored(frame, received), (-1, *frame.shape))
    task = Task(frame, constellation, grids, paths, noise_var)
    return moments_of(task, infer(task, previous.beliefs if previous else None))


def moments_of(task: Task, beliefs: Beliefs) -> SentMoments:
    """What `ep`'s beliefs about a frame amount to."""
    frame, mask, precisions = task.frame, task.frame.data_mask, beliefs.precisions.astype(float)
    # A posterior variance that depended on the cell's own value would echo its noise.
    if scheme_of(frame).on_subcarriers:
        expected = mmse(task.constellation, precisions)
    else:
        expected = beliefs.pooled_variances
    echoed, pilots = np.minimum(expected * precisions, 0.95), pilots_of(frame)
    variances = np.minimum(expected, 0.95 / (precisions + 1e-300)) / (1 - echoed)
    mean = (beliefs.means - echoed * beliefs.values) / (1 - echoed) * (mask & (variances < 1))
    return SentMoments(
        (pilots + mean).reshape(frame.sent_shape),
        (np.minimum(variances, 1) * mask).reshape(frame.sent_shape),
        (pilots + beliefs.means).reshape(frame.sent_shape),
        beliefs,
    )


def mmse(constellation: Constellation, snrs: Real) -> Real:
    """The mean posterior variance of a symbol that is received at each of `snrs`."""
    return np.interp(snrs, _SNRS, _least_errors(constellation))


@lru_cache
def _least_errors(constellation: Constellation) -> Real:
    levels, (offsets, weights) = axis_levels(constellation), np.polynomial.hermite.hermgauss(60)
    scaled = np.sqrt(_SNRS)[:, None, None, None] * (levels[:, None, None] - levels)
    chances = np.exp(-((scaled + offsets[:, None]) ** 2))
    errors = (chances @ levels / chances.sum(axis=-1) - levels[:, None]) ** 2
    return (errors @ weights).mean(axis=1) / weights.sum() / np.mean(levels**2)


class CellPosteriors(NamedTuple):
    """What is known of the symbols x [S, cells]."""

    means: Complex
    covariances: Complex  # [S, S, cells]: E[(x_s - mean_s) conj(x_t - mean_t)]
    snrs: Real  # of each symbol's unbiased estimate, with the other streams cancelled


def cell_posteriors(
    response: Complex, received: Complex, noise_vars: Real, constellation: Constellation
) -> CellPosteriors:
    """Of the streams in each OFDM cell, for `response` [A, S, cells] and `received` [A, cells].

    `noise_vars` is positive: one number, or one for each cell.
    """
    scales, shape = 1 / np.sqrt(noise_vars), response.shape[1:]
    response, received = ((each * scales).astype(np.complex64) for each in (response, received))
    equaliser = CellEqualiser(response, received, np.zeros(shape[1], int), 1)
    denoiser, zeros = Denoiser(constellation), np.zeros(shape, np.complex64)
    state = Beliefs.at(denoiser, zeros, zeros.real, np.ones(1))
    iterate(equaliser, denoiser, state, Limits(1.0, False, _ITERATIONS if shape[0] > 1 else 1))
    # The equaliser's correlations, with the constellation's variances.
    matrix, own = equaliser.last_inverse, np.arange(shape[0])
    sizes = np.sqrt(state.variances / matrix[own, own].real)
    return CellPosteriors(state.means, matrix * (sizes[:, None] * sizes), state.precisions)
