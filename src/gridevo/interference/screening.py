"""A quick look for anything that stands out, which every frame gets. It errs towards yes."""

import math
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.expected import MODEL_ERROR, expectation, strongest_antenna
from gridevo.interference.stream import Stream, blocks, fast_length, power, spaced
from gridevo.model.parts import scheme_of
from gridevo.model.paths import Paths

_BANDS = 16
_NEIGHBOURS = 64  # samples or bins, whose mean is the level that one of them is held against
_PEAK = 7.5  # in log evidence, beyond the logarithm of the places to look
_RAISED = 14.0  # the same for the bands together, of which noise makes 4 +- 2
_ROUGH = 1.3  # a level is known to within this factor


def suspect(
    stream: Stream,
    received: Complex,
    paths: Paths,
    beliefs: list[tuple[Complex, Real]],
    response: Complex | None = None,
) -> bool:
    """Whether grids [A, N, M] may hold more than the `paths` explain, at their strongest antenna.

    `beliefs` are means and variances of the sent grid, under each of which it looks. The paths'
    `response` serves in their place under OFDM, and elsewhere under the first belief.
    """
    antenna, frame, paths = strongest_antenna(stream.frame, received, paths)
    if response is not None:
        response = response.reshape(len(received), -1)[antenna]
    elif stream.on_subcarriers:
        response = frame.response(paths)

    heard = frame.observed & stream.in_use  # what lies on an empty subcarrier does no harm

    def shows(mean: Complex, variances: Real, response: Complex | None) -> bool:
        (known,), draws = expectation(frame, paths, mean, variances, response)
        return _stands_out(stream, (received[antenna] - known) * heard, known, draws[:, 0])

    for mean, variances in beliefs:
        # What shows beside the response may be no more than the interference between carriers.
        is_rough = response is not None and not variances.any()
        if shows(mean, variances, response) and (not is_rough or shows(mean, variances, None)):
            return True
        response = response if stream.on_subcarriers else None
    return False


def _stands_out(stream: Stream, residual: Complex, known: Complex, draws: Complex) -> bool:
    """Whether a band, a sample or a frequency does."""
    samples = stream.samples(residual)
    grids = np.concatenate([[residual, known], draws])
    if not stream.on_subcarriers:
        grids = np.fft.fft(scheme_of(stream.frame).to_slots(grids), norm="ortho")
    columns = np.sum(grids.real**2 + grids.imag**2, axis=1) @ _bands(stream)
    held, data = columns[0], columns[2:].sum(axis=0) / len(draws)
    signal = columns[1] + data + 1e-300
    mean_held, mean_data, mean_signal = (each.sum() / len(held) for each in (held, data, signal))
    least = MODEL_ERROR * mean_signal
    rest = max(mean_held - mean_data, mean_data / 5, least)
    levels = data + rest * np.sqrt(np.maximum(signal / mean_signal, 1))
    ratios = np.maximum(held / (_ROUGH * levels), 1)
    if residual.size * np.sum(ratios - 1 - np.log(ratios)) / len(ratios) > _RAISED:
        return True
    if _has_peak(power(samples), least, stream.frame.fft_size):
        return True
    bins = np.fft.fft(spaced(samples, stream.times, fast_length(int(stream.times[-1]) + 1)))
    # A tone half way between two bins shows in their difference.
    powers = np.maximum(power(bins[1:]), power(bins[1:] - bins[:-1]) / 2)
    return _has_peak(powers, least * len(samples), len(powers), mean=mean_held * residual.size)


@lru_cache(maxsize=8)
def _bands(stream: Stream) -> Real:
    """[M, bands]: from each column's energy to each band's power in a cell."""
    used = np.flatnonzero(stream.in_use)
    bands = np.zeros((len(stream.in_use), min(_BANDS, len(used))))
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
