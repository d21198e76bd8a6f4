"""Tones: sought one by one in the periodogram, and moved together by Gauss-Newton steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.interference.stream import fast_length, looks_in, power, spaced

_MOST = 8  # what more there are counts as colour
_PRICE = 9.0  # in log evidence, beyond the logarithm of the bins: noise pays it in 1 frame of 1000
_OVERSAMPLING = 2  # so that a tone between bins loses under 1 dB
_NEIGHBOURS = 24  # bins to a side, whose median is the level there
_STEPS = 3  # each one squares the error
_AT_ZERO = 4.0  # standard errors, within which a tone is a DC offset

Weighting = Callable[[Complex], Complex]
"""The product of samples [..., N M] with the inverse of their covariance, scaled to about 1."""


class Tones(NamedTuple):
    """Frequencies in cycles a sample, mean powers, and their sum as samples [A, N M]."""

    frequencies: Real
    powers: Real
    samples: Complex


def tones_in(samples: Complex, times: Integer, weigh: Weighting) -> Tones:
    """Those that stand over the spectrum around them."""
    found, left = Tones(np.zeros(0), np.zeros(0), np.zeros_like(samples)), samples
    length = _OVERSAMPLING * fast_length(int(times[-1]) + 1)
    while len(found.powers) < _MOST:
        weighted = weigh(left)
        periodogram, looks = power(np.fft.fft(spaced(weighted, times, length))), looks_in(weighted)
        ratios = periodogram / _levels(periodogram, looks)
        peak = int(np.argmax(periodogram * (_evidence(ratios, looks) > math.log(length) + _PRICE)))
        if not _evidence(ratios[peak], looks) > math.log(length) + _PRICE:
            break
        found = _fitted(samples, times, weigh, np.append(found.frequencies, peak / length))
        left = samples - found.samples
    # The Cramer-Rao bound of a frequency.
    noise = np.vdot(left, weigh(left)).real / samples.size**2
    errors = np.sqrt(noise / found.powers / 2) / (2 * np.pi * times.std())
    frequencies, order = (found.frequencies + 0.5) % 1 - 0.5, np.argsort(-found.powers)
    frequencies *= np.abs(frequencies) > _AT_ZERO * errors
    return Tones(frequencies[order], found.powers[order], found.samples)


def _levels(periodogram: Real, looks: float) -> Real:
    """The highest of the medians nearby, so that the edge of a hump is no tone."""
    blocks = len(periodogram) // (_OVERSAMPLING * _NEIGHBOURS)
    edges = np.arange(blocks + 1) * len(periodogram) // blocks
    cut = periodogram[edges[:-1, None] + np.arange(len(periodogram) // blocks)]
    medians = np.median(cut, axis=1) / (1 - 0.31 / looks)  # from a median to a mean
    nearby = np.max([np.roll(medians, shift) for shift in (-1, 0, 1)], axis=0)
    return np.repeat(np.maximum(nearby, np.median(medians) + 1e-300), np.diff(edges))


def _evidence(ratios: Real, looks: float) -> Real:
    """Minus the logarithm of the chance that noise is so high, roughly."""
    ratios = np.maximum(ratios, 1)
    return looks * (ratios - 1) - (looks - 1) * np.log(ratios) + 1


def _fitted(samples: Complex, times: Integer, weigh: Weighting, frequencies: Real) -> Tones:
    """Weighted least squares, with each wave's slope in its frequency beside it."""
    count, ramp = len(frequencies), 2 * np.pi * (times - times.mean())
    ramp, size = ramp / ramp.std(), ramp.std()
    for step in range(_STEPS + 1):
        waves = np.exp(1j * size * np.outer(frequencies, ramp))
        shapes = waves if step == _STEPS else np.concatenate([waves, 1j * ramp * waves])
        weighted = weigh(shapes).conj()
        gram = weighted @ shapes.T + 1e-9 * len(times) * np.eye(len(shapes))
        gains, slopes = np.split(np.linalg.solve(gram, weighted @ samples.T), [count])
        if step < _STEPS:
            turns = np.sum(slopes * gains.conj(), axis=1).real / np.sum(np.abs(gains) ** 2, axis=1)
            frequencies = frequencies + turns.clip(-0.5, 0.5) / size
    return Tones(frequencies, power(gains.T), gains.T @ waves)
