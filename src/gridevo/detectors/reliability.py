"""How far an LLR can be trusted, when part of its precision rests on other symbols' decisions.

A linear equaliser's error is Gaussian. Cancelling the neighbours makes it smaller on average, but
where a few are wrong together, each confirms the others. So a cell's true precision is taken as the
stated one times a gamma variable g, of mean 1 and variance t: its `tails`. A stated LLR of L then
means odds of error of E exp(-g L) = (1 + t L)^(-1/t).
"""

import numpy as np

from gridevo.arrays import Real

# The relative variance of the part of a precision that comes from cancelling. It is fitted to the
# errors of OTFS and AFDM frames, from QPSK to 64-QAM. Unsettled frames show twice as much.
_SETTLED, _UNSETTLED = 1 / 3, 2 / 3


def tails_of(precisions: Real, linear: Real, settled: bool) -> Real:
    """t = variance (1 - linear / precisions)^2, for the precisions of the `linear` equaliser."""
    cancelled = np.maximum(1 - linear / np.maximum(precisions, 1e-30), 0)
    return cancelled**2 * (_SETTLED if settled else _UNSETTLED)


def tempered(llrs: Real, tails: Real) -> Real:
    """Honest LLRs, from those that take the noise as Gaussian. Signs are kept."""
    tails = np.maximum(tails, 1e-15)
    return np.copysign(np.log1p(np.abs(llrs) * tails) / tails, llrs)
