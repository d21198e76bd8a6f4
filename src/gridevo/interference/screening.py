"""A quick look for anything that stands out, which every frame gets. It errs towards yes."""

import math
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.background import MODEL_ERROR
from gridevo.interference.stream import Stream, blocks, fast_length, spaced
from gridevo.model.fourier import dft
from gridevo.model.parts import scheme_of

_BANDS = 16
_NEIGHBOURS = 64  # samples or bins, whose mean is the level that one of them is held against
_PEAK = 7.5  # in log evidence, beyond the logarithm of the places to look
_RAISED = 14.0  # the same for the bands together, of which noise makes 4 +- 2
_LOUD = 6.0  # times the mean power of the samples
_ROUGH = 1.3  # a level is known to within this factor


def stands_out(stream: Stream, received: Complex, known: Complex, data: Complex) -> bool:
    """Whether a band, a sample or a frequency of one antenna's grid does. Its power is near 1.

    `known` is what the known part of the sent grid brings. `data` has the spectrum of the rest.
    """
    grids = np.array([(received - known) * stream.heard, known, data], np.complex64)
    spectra = grids if stream.on_subcarriers else dft(scheme_of(stream.frame).to_slots(grids))
    bands = np.vecdot(spectra.mT, spectra.mT).real @ _bands(stream)
    bands[1] += bands[2] + 1e-30
    measured, signal, unknown = bands
    mean_measured, mean_signal, mean_unknown = (bands.sum(axis=1) / len(measured)).tolist()
    least = MODEL_ERROR * mean_signal
    rest = max(mean_measured - mean_unknown, mean_unknown / 5, least)
    levels = unknown + rest * np.sqrt(np.maximum(signal / mean_signal, 1))
    ratios = np.maximum(measured / (_ROUGH * levels), 1)
    if known.size * (ratios - 1 - np.log(ratios)).sum() / len(ratios) > _RAISED:
        return True
    samples = stream.samples(grids[0])
    powers = np.abs(samples) ** 2
    # As in `separation`, impulses count only if together they are over the model's own error.
    in_peaks = powers @ (powers > _LOUD * mean_measured) / len(powers)
    if in_peaks > least and _has_peak(powers, least, stream.frame.fft_size):
        return True
    bins = np.fft.fft(spaced(samples, stream.times, fast_length(int(stream.times[-1]) + 1)))
    # A tone half way between two bins shows in their difference.
    powers = np.maximum(np.abs(bins[1:]), np.abs(bins[1:] - bins[:-1]) * 0.5**0.5) ** 2
    return _has_peak(powers, least * len(samples), len(powers), mean=mean_measured * known.size)


@lru_cache(maxsize=8)
def _bands(stream: Stream) -> Real:
    """[M, bands]: from each column's energy to each band's power in a cell."""
    used = np.flatnonzero(stream.heard.any(axis=0))
    bands = np.zeros((stream.frame.delay_bins, min(_BANDS, len(used))))
    bands[used, np.arange(len(used)) * bands.shape[1] // len(used)] = 1
    return bands / (bands.sum(axis=0) * stream.frame.doppler_bins)


def _has_peak(powers: Real, least: float, period: int, mean: float = 0.0) -> bool:
    """Whether one stands over the mean, its neighbours, those a `period` apart, and `least`."""
    needed = math.log(len(powers)) + _PEAK
    level = max(mean or powers.sum() / len(powers), least)
    if powers.max() < needed * level:
        return False
    for others in (blocks(powers, _NEIGHBOURS), blocks(powers, period).T):
        means = (others.sum(axis=1) - others.max(axis=1)) / max(others.shape[1] - 1, 1)
        if not np.any(others.max(axis=1) > needed * np.maximum(means, level)):
            return False
    return True
