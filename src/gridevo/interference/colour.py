"""A coloured spectrum: steps that are as narrow as the evidence asks for, over a white floor."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real

_LEAST_VALUES = 4  # in the narrowest step
_STEP_PRICE = 3.0  # in log evidence: half the logarithm of a few hundred values, as in the BIC
_PRICE = 10.0  # for any colour at all
_TOLERANCE = 1.4  # of the expected density: so much may be the model's own error
_DOUBT = 0.25  # of the unknown data's density, whose estimate is that rough
_SOLVED = 1e-3  # of the noise in a sample, for the gaps
_MOST_STEPS = 40


class Colour(NamedTuple):
    """The density that each bin has over the white `floor`; all zeros if there is no colour."""

    excess: Real
    floor: float


def colour_in(periodogram: Real, looks: int, data: Real, margins: Real) -> Colour:
    """Each bin of the `periodogram` is a mean of `looks` values.

    `data` is the density of the unknown data in it. An error of the channel may raise the rest by
    `margins`. Neither counts as colour.
    """
    edges = _steps(periodogram, looks)
    widths = np.diff(edges)
    held, data, margins = (
        np.add.reduceat(x, edges[:-1]) / widths for x in (periodogram, data, margins)
    )
    floor = max(float(np.quantile(np.repeat(held - data, widths), 0.25)), 1e-3 * held.min(), 1e-300)
    doubt = _DOUBT * np.average(data, weights=widths)
    ratios = np.maximum(held / (_TOLERANCE * (floor * margins + data) + doubt), 1)
    evidence = (looks * widths * (ratios - 1 - np.log(ratios)) - _STEP_PRICE).clip(min=0).sum()
    excess = (
        (held - floor - (1 + _DOUBT) * data - doubt).clip(min=0)
        * (evidence > _PRICE)
        * (ratios > 1)
    )
    return Colour(np.repeat(excess, widths), floor)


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
        whole, split = -looks * widths * np.log(means) - _STEP_PRICE, best[::2] + best[1::2]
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
    direction = left = -white * missing
    size = np.vdot(left, left).real
    enough = _SOLVED * gains.mean() * np.vdot(rows, white).real * missing.mean() * gains.min()
    for _ in range(_MOST_STEPS):
        if not size > enough:
            break
        image = filtered(direction, gains) * missing
        length = size / np.vdot(direction, image).real
        rows, left, before = rows + length * direction, left - length * image, size
        size = np.vdot(left, left).real
        direction = left + size / before * direction
    return rows
