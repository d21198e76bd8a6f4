"""How far an LLR can be trusted, when part of its precision rests on other symbols' decisions.

A linear equaliser's error is Gaussian. Cancelling the neighbours makes it smaller on average, but
where a few are wrong together, each confirms the others. So a cell's true precision is taken as the
stated one times a gamma variable g, of mean 1 and variance t: its `tails`. A stated LLR of L then
means odds of error of E exp(-g L) = (1 + t L)^(-1/t).
"""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.interference.result import Interference
from gridevo.model.parts import scheme_of

# The relative variance of the part of a precision that comes from cancelling. It is fitted to the
# errors of OTFS and AFDM frames, from QPSK to 64-QAM. Unsettled frames show twice as much.
_SETTLED, _UNSETTLED = 1 / 3, 2 / 3
_UNSPREAD = 0.6  # more on a single carrier, where an error stays beside those that confirm it

# Fitted to the errors of OTFS and AFDM frames, from QPSK to 64-QAM.
_HIDDEN = 5.0  # the noise that a line has, for each part of it that shows
_CHANCE = 0.6  # standard deviations of a line's distance that count for nothing
_MOST = 7.0


def tails_of(precisions: Real, linear: Real, settled: bool, unspread: bool) -> Real:
    """t = variance (1 - linear / precisions)^2, for the precisions of the `linear` equaliser."""
    cancelled = np.maximum(1 - linear / np.maximum(precisions, 1e-30), 0)
    return cancelled**2 * ((_SETTLED if settled else _UNSETTLED) + _UNSPREAD * unspread)


def tempered(llrs: Real, tails: Real) -> Real:
    """Honest LLRs, from those that take the noise as Gaussian. Signs are kept."""
    tails = np.maximum(tails, 1e-15)
    return np.copysign(np.log1p(np.abs(llrs) * tails) / tails, llrs)


def derate_lines(task: Task, beliefs: Beliefs, found: Interference) -> None:
    """Lower the precision of lines on which `ep` settled wrongly, where the signal was cut.

    A notch takes the same few dimensions from every symbol of a row, and under OTFS an impulse
    takes one from a column. Errors that lie mostly in those confirm each other, and the variance,
    which all lines share, does not show them. Their values lie a little too far from their means.
    """
    mask, points = task.frame.data_mask, task.constellation.points
    precisions = beliefs.precisions
    rows, factors = _excess_noise(beliefs, mask, -1), np.ones(precisions.shape)
    if found.spectrum_spread_db:
        factors *= rows.clip(max=_MOST)
    if found.impulse_share:
        lines = _excess_noise(beliefs, mask, scheme_of(task.frame).axis or -1)
        factors = np.maximum(factors, lines.clip(max=_MOST))
    if len(found.tone_powers):
        # A tone can pass for a step of the constellation in a whole row, but for its outer points.
        step = np.abs(points[1:] - points[0]).min()
        factors = np.maximum(factors, np.where(rows < _MOST, rows, precisions * step**2 / 3.5))
    precisions /= factors


def _excess_noise(beliefs: Beliefs, mask: Mask, axis: int) -> Real:
    """[S, N, 1] or [S, 1, M]: the factor on the noise of one frame's lines along `axis`."""
    distances = np.abs(beliefs.values - beliefs.means) ** 2 + beliefs.variances
    distances *= beliefs.precisions
    counts = mask.sum(axis, keepdims=True)
    if not counts.any():
        return np.ones(counts.shape)
    lines = np.sum(distances * mask, axis, keepdims=True) / counts.clip(min=1)
    typical = np.median(lines[:, counts > 0]) or 1
    excess = lines / typical - 1 - _CHANCE / np.sqrt(counts.clip(min=1))
    return np.maximum(1 + _HIDDEN * excess, 1)
