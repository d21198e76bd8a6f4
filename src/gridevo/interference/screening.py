"""A quick look for anything that stands out, which every frame gets. It errs towards yes."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.expected import MODEL_ERROR, Expected
from gridevo.interference.stream import Stream, blocks, fast_length, power, spaced

_BANDS = 16
_NEIGHBOURS = 64  # samples or bins, whose mean is the level that one of them is held against
_PEAK = 7.5  # in log evidence, beyond the logarithm of the places to look
_RAISED = 14.0  # the same for the bands together, of which noise makes 4 +- 2
_ROUGH = 1.3  # a level is known to within this factor


def suspect(stream: Stream, received: Complex, expected: Expected) -> bool:
    """Whether grids [A, N, M] may hold more than is `expected`, its errors and white noise."""
    residual = (received - expected.mean) * stream.frame.observed
    held, known, data = _band_powers(stream, residual, expected)
    signal = known + data + 1e-300
    rest = max(held.mean() - data.mean(), data.mean() / 5, MODEL_ERROR * signal.mean())
    levels = data + rest * np.sqrt(np.maximum(signal / signal.mean(), 1))
    ratios = np.maximum(held / (_ROUGH * levels), 1)
    if residual[0].size * np.mean(ratios - 1 - np.log(ratios)) > _RAISED:
        return True
    samples, least = stream.samples(residual), MODEL_ERROR * signal.mean()
    if _has_peak(power(samples), least):
        return True
    bins = np.fft.fft(spaced(samples, stream.times, fast_length(int(stream.times[-1]) + 1)))
    # A tone half way between two bins shows in their difference.
    powers = np.maximum(power(bins)[1:], power(np.diff(bins)) / 2)
    return _has_peak(powers, least * len(stream.times))


def _band_powers(stream: Stream, residual: Complex, expected: Expected) -> Real:
    """[3, bands]: the power of the residual, of the expected grids and of the draws."""
    grids = np.concatenate([residual[None], expected.mean[None], expected.draws])
    if not stream.on_subcarriers:
        grids = np.fft.fft(stream.samples(grids).reshape(grids.shape), norm="ortho")
    columns = np.mean(grids.real**2 + grids.imag**2, axis=(1, 2))[:, stream.in_use]
    firsts = np.arange(0, columns.shape[1], max(columns.shape[1] // _BANDS, 1))
    bands = np.add.reduceat(columns, firsts, axis=1) / np.diff(firsts, append=columns.shape[1])
    bands[2] = bands[2:].mean(axis=0)
    return bands[:3]


def _has_peak(powers: Real, least: float) -> bool:
    """Whether one stands over its neighbours, over the mean and over `least`."""
    needed = math.log(len(powers)) + _PEAK
    if powers.max() < needed * max(powers.mean(), least):
        return False
    runs = blocks(powers, _NEIGHBOURS)
    peaks = runs.max(axis=1)
    others = (runs.sum(axis=1) - peaks) / (_NEIGHBOURS - 1)
    return bool(np.any(peaks > needed * np.maximum(others, max(powers.mean(), least))))
