"""`lmmse`: x = (H^H H + noise I)^-1 H^H y, over the data cells.

It is a baseline, so it works on the exact channel in double precision.
"""

import numpy as np

from gridevo.arrays import Real
from gridevo.detectors.baselines.base import Equalised, Problem
from gridevo.detectors.linear.base import Equaliser, Iterative
from gridevo.detectors.linear.channel import data_cells
from gridevo.detectors.linear.ofdm import BandEqualiser, CellEqualiser
from gridevo.detectors.linear.tones import DataEqualiser
from gridevo.model.parts import scheme_of

_MAX_STEPS = 2000
_TOLERANCE = 1e-16  # of the posterior variance
_ROUNDS = 8  # in which the variances of a pool settle


def equalise(problem: Problem) -> Equalised:
    frame, noise, equaliser = problem.task.frame, problem.noise, _equaliser(problem)
    if isinstance(equaliser, Iterative):
        equaliser.tolerance, equaliser.max_steps = _TOLERANCE, _MAX_STEPS
    shape = (frame.streams, *(frame.shape if equaliser.pools else equaliser.groups.shape))
    ratios = noise + equaliser.pooled(np.zeros(shape))
    inverse = equaliser.inverse(ratios)
    soft, _, steps, converged = equaliser.solve(np.zeros(shape, complex), ratios, inverse, noise)
    precisions = inverse.precisions(noise)
    if isinstance(equaliser, DataEqualiser):
        precisions = np.broadcast_to(_settled(equaliser, shape, noise), shape)
        soft, precisions = data_cells(frame, soft), data_cells(frame, precisions)
    return Equalised(soft * (1 + 1 / precisions), precisions, noise, steps, converged, soft)


def _equaliser(problem: Problem) -> Equaliser:
    if problem.channel.diagonal:
        return CellEqualiser.of(problem.channel, problem.task.received)
    if scheme_of(problem.task.frame).on_subcarriers:
        return BandEqualiser(problem.channel, problem.task.received)
    return DataEqualiser(problem.channel, problem.task.received)


def _settled(equaliser: DataEqualiser, shape: tuple[int, ...], noise: float) -> Real:
    """The precisions at which `ep` settles for Gaussian symbols. They allow for empty cells."""
    data = equaliser.filled
    precisions: Real = np.zeros(shape)
    for _ in range(_ROUNDS):
        precisions = equaliser.pooled(np.broadcast_to(precisions, shape))
        variances = data / (1 + precisions * (1 - data))
        precisions = equaliser.inverse(noise / variances).precisions(noise)
    return precisions
