"""The constellation's half of detection: from symbols observed in Gaussian noise to means and bits.

The two axes of a square constellation are independent, so each part of a lane is one real symbol.
`priors` are a decoder's LLRs as planes [bits on an axis, M, N], or no planes at all. `precisions`
hold one over the noise's variance in both parts.
"""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, Lanes, load, splat, store
from gridevo.kernels.planes import as_planes, plane
from gridevo.model.modulation import Constellation, axis_levels

_IMPOSSIBLE = -3e38 * (1 + 1j)


class Alphabet(NamedTuple):
    """What each cell may hold."""

    levels: Real  # on one axis, by label; none for Gaussian symbols
    depth: int  # bits on one axis
    axes: int
    used: Complex  # a plane, whose parts are 1 where they carry data


def alphabet_of(constellation: Constellation, mask: Mask) -> Alphabet:
    """A constellation in the cells of `mask` [N, M]."""
    levels = axis_levels(constellation)
    depth = len(levels).bit_length() - 1
    axes = constellation.bits_per_symbol // depth
    return Alphabet(levels, depth, axes, as_planes(mask.T * (1 + 1j * (axes - 1))))


class Denoiser:
    """`denoise` for matrices of one `shape`, with any LLRs as [bits on an axis, *shape]."""

    def __init__(
        self, points: Constellation, shape: tuple[int, ...], llrs: Complex | None = None
    ) -> None:
        self._alphabet = alphabet_of(points, np.ones(shape[::-1], bool))
        self._priors = as_planes(np.zeros((0, *shape)) if llrs is None else llrs)
        self.axes = self._alphabet.axes
        self.step = 2 * float(np.abs(self._alphabet.levels).min())
        """The distance between neighbouring points."""

    def __call__(self, values: Complex, precisions: Real) -> tuple[Complex, Real]:
        """The posterior means and variances."""
        planes = as_planes(values), as_planes(precisions * np.complex64(1 + 1j))
        moments = np.empty((2, *planes[0].shape), np.complex64)
        denoise(self._alphabet, *planes, self._priors, moments[0], moments[1])
        means, variances = moments[..., : values.shape[1]]
        return means, variances.real + variances.imag


@kernel
def denoise(
    alphabet: Alphabet,
    values: Complex,
    precisions: Complex,
    priors: Complex,
    means: Complex,
    variances: Complex,
) -> None:
    """Fill in each cell's posterior mean, and its posterior variance on each axis."""
    levels, weights = alphabet.levels, plane(len(alphabet.levels), LANES)
    for m in range(len(values)):
        for n in range(0, values.shape[1], LANES):
            value, precision = load(values, (m, n)), load(precisions, (m, n))
            if not len(levels):
                variance = load(alphabet.used, (m, n)) / (precision + 1)
                store(means, (m, n), value * precision * variance)
                store(variances, (m, n), variance * 0.5)
                continue
            best = splat(_IMPOSSIBLE)
            for label in range(len(levels)):
                metric = _log_likelihood(value, levels[label], precision)
                for bit in range(len(priors)):
                    metric -= _penalty(load(priors, (bit, m, n)), label, alphabet.depth - 1 - bit)
                store(weights, (label, 0), metric)
                best = max(best, metric)
            weight_sum, mean, variance = splat(0j), splat(0j), splat(0j)
            for label in range(len(levels)):
                weight = _exp(load(weights, (label, 0)) - best)
                store(weights, (label, 0), weight)
                weight_sum, mean = weight_sum + weight, mean + weight * levels[label]
            scale = load(alphabet.used, (m, n)) / weight_sum
            mean *= scale
            for label in range(len(levels)):
                error = mean - levels[label]
                variance += load(weights, (label, 0)) * error * error
            store(means, (m, n), mean)
            store(variances, (m, n), variance * scale)


@kernel
def bit_llrs(
    alphabet: Alphabet, values: Complex, precisions: Complex, priors: Complex, bit: int
) -> Complex:
    """The plane of one bit's LLRs on both axes. That bit's own prior is left out."""
    levels, place = alphabet.levels, alphabet.depth - 1 - bit
    llrs, metrics = plane(len(values), values.shape[1]), plane(len(levels), LANES)
    for m in range(len(values)):
        for n in range(0, values.shape[1], LANES):
            precision = load(precisions, (m, n))
            for label in range(len(levels)):
                metric = _log_likelihood(load(values, (m, n)), levels[label], precision)
                for other in range(len(priors)):
                    if other != bit:
                        metric -= _penalty(
                            load(priors, (other, m, n)), label, alphabet.depth - 1 - other
                        )
                store(metrics, (label, 0), metric)
            best_zero, zeros = _sum_of_exponentials(metrics, place, 0)
            best_one, ones = _sum_of_exponentials(metrics, place, 1)
            store(llrs, (m, n), best_zero - best_one + _log_ratio(zeros, ones))
    return llrs


@kernel
def _log_likelihood(value: Lanes, level: float, precision: Lanes) -> Lanes:
    """But for a term that all levels share."""
    return (value - level / 2) * (precision * (2 * level))


@kernel
def _penalty(llr: Lanes, label: int, place: int) -> Lanes:
    """How much less likely, as a logarithm, the label's bit is than the likelier value."""
    return max(llr * (1 if label >> place & 1 else -1), 0)


@kernel
def _sum_of_exponentials(metrics: Complex, place: int, value: int) -> tuple[Lanes, Lanes]:
    """The best metric of the labels that have `value` at `place`, and their sum relative to it."""
    best, result = splat(_IMPOSSIBLE), splat(0j)
    for label in range(len(metrics)):
        if label >> place & 1 == value:
            best = max(best, load(metrics, (label, 0)))
    for label in range(len(metrics)):
        if label >> place & 1 == value:
            result += _exp(load(metrics, (label, 0)) - best)
    return best, result


@kernel
def _exp(x: Lanes) -> Lanes:
    """exp(x) for x <= 0, to 1e-5. It stops at exp(-32), short of slow subnormal numbers."""
    small = max(x, -32) * (1 / 64)
    result = small * (1 / 720) + 1 / 120
    for coefficient in (1 / 24, 1 / 6, 0.5, 1.0, 1.0):
        result = result * small + coefficient
    for _ in range(6):
        result *= result
    return result


@kernel
def _log_ratio(above: Lanes, below: Lanes) -> Lanes:
    """ln(above / below) for a ratio from 1/8 to 8, by the series for 2 artanh."""
    z, series = (above - below) / (above + below), splat(0j)
    for order in range(19, 0, -2):
        series = series * (z * z) + 2 / order
    return series * z
