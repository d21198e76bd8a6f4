"""A quick look for anything that stands out. It errs towards a closer look."""

import math
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.interference.stream import Stream, fast_length, spaced
from gridevo.kernels.jit import kernel
from gridevo.model.frame import antennas_of, waveform_of
from gridevo.model.paths import Paths

_BANDS = 16
_NEIGHBOURS = 64  # samples or bins, whose mean is the level that one of them is held against
_PEAK = 7.5  # in log evidence, beyond the logarithm of the places to look
_RAISED = 14.0  # the same for the bands together, of which noise makes 4 +- 2
_ROUGH = 1.2  # the data's density is known to within this factor
_UNEVEN = 1.4  # and its power in a sample within this
_LEAST_REST = 0.2  # of the data's power


def suspect(stream: Stream, residuals: Complex, noises: Real) -> Mask:
    """Which of the grids [frames, A, N, M] may be more than white noise of these variances."""
    samples, bins = _samples_and_bins(stream, residuals)
    return stands_out(samples, bins, noises.repeat(_BANDS).reshape(-1, _BANDS), 1.0)


def suspect_under_data(stream: Stream, residual: Complex, paths: Paths, share: float) -> bool:
    """The same for one grid [A, N, M], in which this `share` of the cells sent unknown data."""
    samples, bins = _samples_and_bins(stream, residual[None])
    gains = antennas_of(stream.frame).gains(paths).copy()
    colour = band_gains(gains, paths.dopplers.copy(), paths.delays.copy(), *_band_axes(stream))
    return bool(stands_out(samples, bins, levels_under(bins, colour, share), _UNEVEN)[0])


def _samples_and_bins(stream: Stream, grids: Complex) -> tuple[Complex, Complex]:
    samples, length = stream.samples(grids), fast_length(int(stream.times[-1]) + 1)
    bins = np.fft.fft(spaced(samples, stream.times, length))
    bins *= len(stream.times) ** -0.5
    return samples[..., stream.ends : -stream.ends].copy(), bins


@lru_cache(maxsize=8)
def _band_axes(stream: Stream) -> tuple[float, int, float]:
    """The lowest band's frequency and its index, and a sample's length in periods."""
    waveform = waveform_of(stream.frame)
    lowest = round(float(waveform.frequencies.min()) * _BANDS)
    return (lowest + 0.5) / _BANDS, lowest % _BANDS, 1 / waveform.period


@kernel
def band_gains(
    gains: Complex, dopplers: Real, delays: Real, lowest: float, first: int, sample: float
) -> Real:
    """The channel's power in each band, as a mean over the antennas and some moments."""
    (paths, antennas), out = gains.shape, np.zeros(_BANDS)
    responses, turns = (
        np.zeros((antennas, _BANDS, _BANDS), np.complex128),
        np.zeros(_BANDS, np.complex128),
    )
    for p in range(paths):
        turn = _phasor(dopplers[p] * (0.5 / _BANDS - delays[p] * sample) - delays[p] * lowest)
        by_band, by_moment = _phasor(-delays[p] / _BANDS), _phasor(dopplers[p] / _BANDS)
        for band in range(_BANDS):
            turns[band], turn = turn, turn * by_band
        for a in range(antennas):
            gain = gains[p, a]
            for moment in range(_BANDS):
                for band in range(_BANDS):
                    responses[a, moment, band] += gain * turns[band]
                gain *= by_moment
    for a in range(antennas):
        for moment in range(_BANDS):
            for band in range(_BANDS):
                out[(first + band) % _BANDS] += _power(responses[a, moment, band]) / (
                    antennas * _BANDS
                )
    return out


@kernel
def levels_under(bins: Complex, colour: Real, share: float) -> Real:
    """[1, bands]: the data, and a rest that is noise, or an error in the channel's `colour`."""
    levels, held, mean = _band_powers(bins), 0.0, 1e-300
    for band in range(_BANDS):
        held, mean = held + levels[0, band] / _BANDS, mean + colour[band] / _BANDS
    rest = max(held - share * mean, _LEAST_REST * share * mean, 1e-12 * mean)
    for band in range(_BANDS):
        levels[0, band] = _ROUGH * (share > 0) * colour[band] + rest * max(colour[band] / mean, 1.0)
    return levels


@kernel
def stands_out(samples: Complex, bins: Complex, levels: Real, uneven: float) -> Mask:
    """Whether a sample or a bin stands over its neighbours, or the bands over their `levels`."""
    out, bands = np.zeros(len(samples), np.bool_), _band_powers(bins)
    for i in range(len(samples)):
        raised, least = 0.0, 0.0
        for band in range(_BANDS):
            raised += _evidence(bands[i, band] / levels[i, band]) * samples[i].size / _BANDS
            least += levels[i, band] / (2 * _BANDS)
        peak = _is_peak(samples[i], _highest(samples[i], 0.0, least) / uneven)
        peak = peak or _is_peak(bins[i], _highest(bins[i], 0.5, least))
        out[i] = peak or raised > _RAISED
    return out


@kernel
def _band_powers(values: Complex) -> Real:
    """[frames, bands], of spectra [frames, A, bins]."""
    frames, antennas, bins = values.shape
    out = np.zeros((frames, _BANDS))
    for i in range(frames):
        for band in range(_BANDS):
            first, end, total = band * bins // _BANDS, (band + 1) * bins // _BANDS, 0.0
            for a in range(antennas):
                for k in range(first, end):
                    total += _power(values[i, a, k])
            out[i, band] = total / (antennas * (end - first))
    return out


@kernel
def _highest(values: Complex, between: float, least: float) -> float:
    """Of the powers over their neighbours', or over `least`.

    A tone half way between two bins shows in their difference, which counts by `between`.
    """
    antennas, count = values.shape
    powers, peaks, mean = np.zeros(count), np.zeros(count), 0.0
    for a in range(antennas):
        for k in range(count):
            powers[k] += _power(values[a, k])
            peaks[k] += between * _power(values[a, k] - values[a, k - 1])
    for k in range(count):
        mean += powers[k] / count
    blocks, highest, least = count // _NEIGHBOURS, 0.0, max(mean, least * antennas, 1e-300)
    for block in range(blocks):
        first, end, total, peak = block * count // blocks, (block + 1) * count // blocks, 0.0, 0.0
        for k in range(first, end):
            total, peak = total + powers[k], max(peak, powers[k], peaks[k])
        highest = max(highest, peak / max((total - peak) / (end - first - 1), least))
    return highest


@kernel
def _is_peak(values: Complex, ratio: float) -> bool:
    antennas, count = values.shape
    return antennas * _evidence(ratio) + math.log(max(ratio, 1.0)) > math.log(count) + _PEAK


@kernel
def _evidence(ratio: float) -> float:
    """That a Gaussian value with `ratio` times the expected power has a larger variance."""
    return ratio - 1 - math.log(ratio) if ratio > 1 else 0.0


@kernel
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _phasor(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))
