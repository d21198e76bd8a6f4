"""How far an LLR can be trusted, when part of its precision rests on other symbols' decisions.

A linear equaliser's error is Gaussian. Cancelling the neighbours makes it smaller on average, but
where a few are wrong together, each confirms the others. So a cell's true precision is taken as the
stated one times a gamma variable g, of mean 1 and variance t: its `tails`. A stated LLR of L then
means odds of error of E exp(-g L) = (1 + t L)^(-1/t).
"""

import math

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, load, splat, store
from gridevo.kernels.planes import as_planes

# The relative variance of the part of a precision that comes from cancelling. It is fitted to the
# errors of OTFS and AFDM frames, from QPSK to 64-QAM. Unsettled frames show twice as much.
_SETTLED, _UNSETTLED = 1 / 3, 2 / 3
_GAUSSIAN = 1e-3  # a t L that changes nothing


@kernel
def fill_tails(tails: Complex, precisions: Complex, linear: Complex, settled: bool) -> None:
    """t = variance (1 - linear / precisions)^2, for the precisions of the `linear` equaliser."""
    variance = _SETTLED if settled else _UNSETTLED
    for m in range(len(tails)):
        for n in range(0, tails.shape[1], LANES):
            kept = load(linear, (m, n)) / max(load(precisions, (m, n)), 1e-30)
            share = max(splat(1 + 1j) - max(kept, 0), 0)
            store(tails, (m, n), share * share * variance)


def tails_of(precisions: Real, linear: Real, settled: bool) -> Real:
    """`fill_tails`, for real matrices."""
    tails = as_planes(precisions)
    fill_tails(tails, as_planes(precisions), as_planes(linear), settled)
    return tails[:, : precisions.shape[1]].real


@kernel
def temper(llrs: Complex, tails: Complex) -> None:
    """Turn a plane of LLRs that take the noise as Gaussian into honest ones. Signs are kept."""
    for m in range(len(llrs)):
        for n in range(llrs.shape[1]):
            llr, tail = llrs[m, n], tails[m, n].real
            llrs[m, n] = complex(_tempered(llr.real, tail), _tempered(llr.imag, tail))


@kernel
def _tempered(llr: float, tail: float) -> float:
    excess = abs(float(llr)) * tail
    return math.copysign(math.log(1 + excess) / tail, llr) if excess > _GAUSSIAN else llr
