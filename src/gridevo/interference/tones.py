"""Tones: sought one by one in the periodogram, and moved together by Gauss-Newton steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.interference.background import local_excess
from gridevo.interference.stream import Stream, power, spaced
from gridevo.model.parts import waveform_of

MOST_TONES = 8
"""What more there are counts as colour."""

_PENALTY = 8.0  # in log evidence, beyond the logarithm of the frequencies that are tried
_OVERSAMPLING = 2  # so that a tone between bins loses under 1 dB
_NEIGHBOURS = 14  # bins at least, whose median is the level there
_STEPS = 3  # each one squares the error
_AT_ZERO = 4.0  # standard errors, within which a tone is a DC offset

Whitener = Callable[[Complex], Complex]
"""Gives samples [..., T] of the background a variance of about 1."""


class Tones(NamedTuple):
    """Frequencies in cycles a sample, mean powers, and their sum as samples [A, T]."""

    frequencies: Real
    powers: Real
    samples: Complex


def tones_in(stream: Stream, samples: Complex, whiten: Whitener, least: float, most: int) -> Tones:
    """Those that stand over the spectrum around them, whose level is at `least` this."""
    times, slots = stream.times, stream.frame.doppler_bins
    length = _OVERSAMPLING * waveform_of(stream.frame).period
    in_use = stream.shares[np.arange(length) * len(stream.shares) // length] > 0
    width, period = _OVERSAMPLING * max(slots, _NEIGHBOURS), _OVERSAMPLING * slots
    found = Tones(np.zeros(0), np.zeros(0), np.zeros_like(samples))
    while True:
        white = whiten(samples - found.samples)
        periodogram = power(np.fft.fft(spaced(white, times, length))) / len(times)
        ratios = periodogram / max(np.median(periodogram[in_use]) / math.log(2), least)
        ratios /= local_excess(ratios, width, period)
        significant = ratios > math.log(length) + _PENALTY
        if len(found.powers) >= most or not significant.any():
            break
        peak = np.argmax(periodogram * significant) / length
        found = _fitted(samples, times, whiten, np.append(found.frequencies, peak))
    # The Cramer-Rao bound of a frequency.
    noise = np.median(power(samples - found.samples)) / math.log(2) / samples.size
    errors = np.sqrt(noise / found.powers / 2) / (2 * np.pi * times.std())
    frequencies, order = (found.frequencies + 0.5) % 1 - 0.5, np.argsort(-found.powers)
    frequencies *= np.abs(frequencies) > _AT_ZERO * errors
    return Tones(frequencies[order], found.powers[order], found.samples)


def _fitted(samples: Complex, times: Integer, whiten: Whitener, frequencies: Real) -> Tones:
    """Weighted least squares, with each wave's slope in its frequency beside it."""
    count, ramp = len(frequencies), 2 * np.pi * (times - times.mean())
    ramp, size, white = ramp / ramp.std(), ramp.std(), whiten(samples)
    for step in range(_STEPS + 1):
        waves = np.exp(1j * size * np.outer(frequencies, ramp))
        shapes = whiten(waves if step == _STEPS else np.concatenate([waves, 1j * ramp * waves]))
        gram = shapes.conj() @ shapes.T
        gram += 1e-6 * np.trace(gram) * np.eye(len(shapes))
        gains, slopes = np.split(np.linalg.solve(gram, shapes.conj() @ white.T), [count])
        if step < _STEPS:
            steps = np.sum(slopes * gains.conj(), axis=1).real / np.sum(np.abs(gains) ** 2, axis=1)
            frequencies = frequencies + steps.clip(-0.5, 0.5) / size
    return Tones(frequencies, power(gains.T), gains.T @ waves)
