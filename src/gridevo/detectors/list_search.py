"""The LLRs of several streams in one OFDM cell, from a short list of candidate vectors.

`ep` describes each stream on its own. But where a cell's matrix is ill-conditioned, the likeliest
error moves several streams at once, and its LLRs are far too sure. So each stream's decision is
moved to each of its neighbours, and the other streams are decided again by successive interference
cancellation. A bit's LLR is then the max-log one over those candidates x:

    min over x with a 1 of ||y - H x||^2 / noise  -  min over x with a 0 of the same.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.linear.base import inverted, products
from gridevo.detectors.linear.ofdm import CellEqualiser
from gridevo.detectors.symbols import Denoiser

_MOVES = np.array([0, 1, -1, 1j, -1j], np.complex64)[:, None]  # in steps of the constellation
_SURE = 7.0  # a linear equaliser errs with a chance under exp(-7) in a cell that is not searched
_LEAST_PIVOT = 1e-6  # of a stream's first variance, which is all that single precision keeps


def list_llrs(cells: CellEqualiser, denoiser: Denoiser, means: Complex, noise: Real) -> Real:
    """[S, cells, bits of a symbol], around `ep`'s `means` [S, cells] and for each cell's `noise`.

    It is infinite where all candidates agree on a bit, and in cells that need no search.
    """
    llrs = np.full((*means.shape, denoiser.depth * denoiser.axes), np.inf)
    inverse = inverted(cells.gram, np.broadcast_to(noise, means.shape))
    unsure = noise * inverse.real.diagonal().max(axis=1) > denoiser.step**2 / (4 * _SURE)
    if unsure.any():
        arrays = cells.gram, cells.matched, inverse, means, noise
        llrs[:, unsure] = _searched(denoiser, *(each.compress(unsure, axis=-1) for each in arrays))
    return llrs


def _searched(
    denoiser: Denoiser,
    gram: Complex,
    matched: Complex,
    inverse: Complex,
    means: Complex,
    noise: Real,
) -> Real:
    """`list_llrs`, from H^H H, H^H y and (H^H H + noise)^-1."""
    decisions, linear = denoiser.nearest(means), products(inverse, matched)
    gradient = matched - products(gram, decisions)
    least = np.full((2, denoiser.depth, len(means), 2 * len(noise)), np.inf, np.float32)
    for stream in range(len(means)):
        moved = denoiser.nearest(decisions[stream] + denoiser.step * _MOVES)
        candidates = _completed(denoiser, inverse, linear, stream, moved)
        # The metrics count from that of the decisions, which keeps them exact at any SNR.
        changes = candidates - decisions[:, None]
        terms = products(gram[:, :, None], changes) - 2 * gradient[:, None]
        metrics = np.repeat(np.sum((changes.conj() * terms).real, axis=0) / noise, 2, axis=1)
        labels = denoiser.labels(candidates)
        for value, bit in np.ndindex(2, denoiser.depth):
            has_value = (labels >> (denoiser.depth - 1 - bit)) & 1 == value
            own = np.where(has_value, metrics, np.inf).min(axis=1)
            np.minimum(least[value, bit], own, out=least[value, bit])
    llrs = (least[1] - least[0]).reshape(denoiser.depth, *means.shape, 2)[..., : denoiser.axes]
    return llrs.transpose(1, 2, 0, 3).reshape(*means.shape, -1)


def _completed(
    denoiser: Denoiser, inverse: Complex, linear: Complex, first: int, symbols: Complex
) -> Complex:
    """[S, candidates, cells], for stream `first`'s `symbols` [candidates, cells].

    The `linear` estimates have a covariance in proportion to `inverse`. Each decision conditions
    the streams that are still open.
    """
    estimates, covariance = linear[:, None].repeat(len(symbols), axis=1), inverse
    for stream in np.roll(np.arange(len(linear)), -first):
        decided = symbols if stream == first else denoiser.nearest(estimates[stream])
        least = _LEAST_PIVOT * inverse[stream, stream].real
        gains = covariance[:, stream] / np.maximum(covariance[stream, stream].real, least)
        estimates += gains[:, None] * (decided - estimates[stream])
        covariance = covariance - gains[:, None] * covariance[stream]
    return denoiser.nearest(estimates)
