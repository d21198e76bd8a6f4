"""A coloured spectrum: steps that are as narrow as the evidence asks for, over a white floor."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.interference.background import Background
from gridevo.interference.stream import Stream

_LEAST_VALUES = 4  # in the narrowest step
_STEP_PENALTY = 3.0  # in log evidence: half the logarithm of a few hundred values, as in the BIC
_PENALTY = 10.0  # for any colour at all
_TOLERANCE = 1.4  # of the expected density: so much may be the model's own error
_DATA_ERROR = 0.25  # of the unknown data's density, whose estimate is that rough
_SOLVED = 1e-3  # of the noise in a sample, for the gaps
_MOST_STEPS = 40


class Colour(NamedTuple):
    """The density that each bin has over the white `floor`; all zeros if there is no colour."""

    excess: Real
    floor: float


def colour_in(stream: Stream, periodogram: Real, background: Background) -> Colour:
    """The steps of a residual's `periodogram` that its `background` cannot account for."""
    used, looks = stream.shares > 0, stream.shape[0]
    densities = periodogram[used] / stream.shares[used]
    edges = _steps(densities, looks)
    widths = np.diff(edges)

    def in_steps(values: Real) -> Real:
        return np.add.reduceat(values, edges[:-1]) / widths

    measured, data = in_steps(densities), in_steps(background.data)
    floor = max(float(np.quantile(np.repeat(measured - data, widths), 0.25)), 1e-3 * measured.min())
    data_error = _DATA_ERROR * np.average(data, weights=widths)
    # If all the rest is an error of the channel, the data's own density is wrong by their product.
    rest = in_steps(background.rest(floor))
    levels = _TOLERANCE * (data + rest) + np.maximum(data_error, 2 * np.sqrt(data * rest))
    ratios = np.maximum(measured / levels, 1)
    evidence = (looks * widths * (ratios - 1 - np.log(ratios)) - _STEP_PENALTY).clip(min=0)
    excess = np.zeros(len(periodogram))
    if evidence.sum() > _PENALTY:
        steps = (measured - floor - (1 + _DATA_ERROR) * data - data_error).clip(min=0) * (
            ratios > 1
        )
        excess[used] = np.repeat(steps, widths)
    return Colour(excess, floor + 1e-300)


def _steps(periodogram: Real, looks: int) -> np.ndarray:
    """The edges of the best partition into halves, quarters and so on, by Whittle's likelihood."""
    bins, sums = len(periodogram), np.concatenate([[0], periodogram.cumsum()])
    depth = max(min(bins * looks // _LEAST_VALUES, bins).bit_length() - 1, 0)
    edges = np.arange(2**depth + 1) * bins >> depth
    kept, best = np.ones(len(edges), bool), np.full(2 ** (depth + 1), -np.inf)
    for level in range(depth + 1):
        own = edges[:: 2**level]
        widths = np.diff(own)
        means = np.diff(sums[own]) / widths + 1e-14 * sums[-1] / bins + 1e-300
        whole, split = -looks * widths * np.log(means) - _STEP_PENALTY, best[::2] + best[1::2]
        kept[:-1].reshape(len(widths), -1)[whole >= split, 1:] = False
        best = np.maximum(whole, split)
    return edges[kept]


def filtered(rows: Complex, gains: Real) -> Complex:
    """Each row, circularly."""
    return np.fft.ifft(np.fft.fft(rows) * gains)


def filled(rows: Complex, missing: Mask, gains: Real) -> Complex:
    """`rows` with their likeliest values where they are `missing`, by conjugate gradients.

    `gains` are one over the density of their noise, but for a factor.
    """
    rows = rows * ~missing
    white = filtered(rows, gains)
    direction = residual = -white * missing
    size = np.vdot(residual, residual).real
    enough = _SOLVED * gains.mean() * np.vdot(rows, white).real * missing.mean() * gains.min()
    for _ in range(_MOST_STEPS):
        if not size > enough:
            break
        image = filtered(direction, gains) * missing
        length = size / np.vdot(direction, image).real
        rows, residual, before = rows + length * direction, residual - length * image, size
        size = np.vdot(residual, residual).real
        direction = residual + size / before * direction
    return rows
