"""A quick look for anything that stands out. It errs towards a closer look."""

import math
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.stream import Stream, fast_length, looks_in, spaced
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, matrix, multiply, power, turn
from gridevo.model.parts import antennas_of, waveform_of
from gridevo.model.paths import Paths

_BANDS = 16
_NEIGHBOURS = 64  # samples or bins, whose mean is the level that one of them is held against
_PEAK = 7.5  # in log evidence, beyond the logarithm of the places to look
_RAISED = 14.0  # the same for the bands together, of which noise makes 4 +- 2
_ROUGH = 1.2  # the data's density is known to within this factor
_UNEVEN = 1.4  # and its power in a sample within this
_LEAST_REST = 0.2  # of the data's power


def suspect(
    stream: Stream, residual: Complex, paths: Paths, share: float, noise: float = 0.0
) -> bool:
    """Whether a grid [A, N, M] may be more than white noise, an error of its paths, and data.

    That `share` of the cells sent data which is still in it. Decisions take up part of the
    `noise`, so it may be more than the grid holds.
    """
    samples, length = stream.samples(residual), fast_length(int(stream.times[-1]) + 1)
    bins = np.fft.fft(spaced(samples, stream.times, length))
    samples = samples[:, stream.ends : -stream.ends].copy()
    gains, scale = antennas_of(stream.frame).gains(paths), 1 / len(stream.times)
    channel, axes = (gains.copy(), paths.dopplers.copy(), paths.delays.copy()), _band_axes(stream)
    return _stands_out(samples, bins, scale, channel, axes, share, noise, looks_in(samples))


@lru_cache(maxsize=8)
def _band_axes(stream: Stream) -> tuple[float, int, float]:
    """The lowest band's frequency and its index, and a sample's length in periods."""
    waveform = waveform_of(stream.frame)
    lowest = round(float(waveform.frequencies.min()) * _BANDS)
    return (lowest + 0.5) / _BANDS, lowest % _BANDS, 1 / waveform.period


@kernel
def _stands_out(
    samples: Complex,
    bins: Complex,
    scale: float,
    channel: tuple[Complex, Real, Real],
    axes: tuple[float, int, float],
    share: float,
    noise: float,
    looks: float,
) -> bool:
    """Whether a sample or a bin stands over its neighbours, or the bands over their levels.

    Those are the data's, and a rest that is noise or an error in the channel's colour. A bin's
    power times `scale` is a sample's.
    """
    colour = _band_gains(channel[0], channel[1], channel[2], axes[0], axes[1], axes[2])
    (antennas, count), bands, held, mean = bins.shape, np.zeros(_BANDS), 0.0, 1e-300
    for band in range(_BANDS):
        first, end = band * count // _BANDS, (band + 1) * count // _BANDS
        for a in range(antennas):
            bands[band] += energy(bins[a, first:end]) * scale / (antennas * (end - first))
        held, mean = held + bands[band] / _BANDS, mean + colour[band] / _BANDS
    rest = max(held - share * mean, _LEAST_REST * share * mean, 1e-12 * mean, noise)
    raised, least, each = 0.0, 0.0, looks * samples.shape[1] / _BANDS
    for band in range(_BANDS):
        level = _ROUGH * (share > 0) * colour[band] + rest * max(colour[band] / mean, 1.0)
        raised += each * _evidence(bands[band] / level / (1.0 if share else _ROUGH))
        least += level / (2 * _BANDS)
    in_time = _highest(samples, 0.0, least) / (_UNEVEN if share else 1.0)
    in_frequency = _highest(bins, 0.5, least / scale)
    return (
        raised > _RAISED
        or _is_peak(samples.shape[1], looks, in_time)
        or _is_peak(count, looks, in_frequency)
    )


@kernel
def _band_gains(
    gains: Complex, dopplers: Real, delays: Real, lowest: float, first: int, sample: float
) -> Real:
    """The channel's power in each band, as a mean over the antennas and some moments."""
    (paths, antennas), out = gains.shape, np.zeros(_BANDS)
    in_time, by_band = matrix(_BANDS, paths), matrix(paths, _BANDS)
    steps, responses = matrix(2, paths), matrix(_BANDS, _BANDS)
    for a in range(antennas):
        for p in range(paths):
            k, l = 2 * np.pi * dopplers[p], 2 * np.pi * delays[p]
            in_time[0, p] = gains[p, a] * turn(k * (0.5 / _BANDS - delays[p] * sample) - l * lowest)
            by_band[p, 0], steps[0, p], steps[1, p] = 1, turn(k / _BANDS), turn(-l / _BANDS)
        for i in range(1, _BANDS):
            for p in range(paths):
                in_time[i, p] = in_time[i - 1, p] * steps[0, p]
                by_band[p, i] = by_band[p, i - 1] * steps[1, p]
        multiply(responses, in_time, by_band, 0)
        for band in range(_BANDS):
            for moment in range(_BANDS):
                out[(first + band) % _BANDS] += power(responses[moment, band]) / (antennas * _BANDS)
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
            powers[k] += power(values[a, k])
            peaks[k] += between * power(values[a, k] - values[a, k - 1])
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
def _is_peak(count: int, looks: float, ratio: float) -> bool:
    return looks * _evidence(ratio) + math.log(max(ratio, 1.0)) > math.log(count) + _PEAK


@kernel
def _evidence(ratio: float) -> float:
    """That a Gaussian value with `ratio` times the expected power has a larger variance."""
    return ratio - 1 - math.log(ratio) if ratio > 1 else 0.0
