"""How well a frame's pilots and guard show in some grids. No path is estimated for this."""

import math

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, window_of

SHOWS = 25.0
"""The least gain, in log likelihood, of a reading that has found its pilot."""

_STANDS_OUT = 6.0  # an echo's power over a typical cell's
_NO_DATA = 18.0  # the same, where a cell of data never gets
_SIDE_LOBE = 0.01  # of the highest peak


def guard_fit(frame: Frame, grid: Complex) -> tuple[float, float]:
    """A cell's log likelihood under the single pilot, and the grid's gain over having none.

    Readings of one array differ by a unitary map, so their likelihoods compare. The window's
    powers are taken as the channel's; they then spread the pilot and the data.
    """
    power, window = _powers(grid), window_of(frame).index
    power /= power.mean()
    typical = max(float(np.median(power)) / np.log(2), 1e-6)
    echo = np.zeros(frame.shape)
    echo[window] = np.where(power[window] < _STANDS_OUT * typical, 0, power[window])
    channel = echo.copy()
    if not channel.any():  # a weak pilot: the guard still shows
        channel[window] = 1
    spread = np.fft.rfft2(np.roll(channel, np.negative(frame.pilot), (0, 1)))
    data = np.fft.irfft2(spread * np.fft.rfft2(frame.data_mask), frame.shape).clip(min=0)
    shape = data / data.max() if data.max() > 1e-9 else np.ones(frame.shape)
    total = max(
        _log_likelihood(power, echo + typical * (floor + (1 - floor) * shape))
        for floor in (0.05, 0.2, 0.5, 0.8)
    )
    return total / grid.size, total - _log_likelihood(power, np.full(frame.shape, typical))


def correlation(frame: Frame, grid: Complex, known: Complex) -> float:
    """The peaks of the echoes of a `known` grid within the frame's range, over the mean's.

    A comb of pilots repeats each echo, so under OFDM only the strongest counts.
    """
    grid = np.where(frame.observed, grid, 0)
    if not (grid.any() and known.any()):
        return 0.0
    scheme, slots = scheme_of(frame), frame.doppler_bins
    received, sent = (np.fft.fft(scheme.to_slots(x / np.abs(x).max())) for x in (grid, known))
    dopplers = np.arange(math.floor(frame.min_doppler), math.ceil(frame.max_doppler) + 1)
    delays = np.arange(math.floor(frame.min_delay), math.ceil(frame.max_delay) + 1) % frame.fft_size
    subcarriers, echoes = np.round(dopplers / slots).astype(int), []
    for shift in np.unique(subcarriers):  # a Doppler of N bins moves a whole subcarrier
        products = received * np.roll(sent, shift, -1).conj()
        powers = np.abs(np.fft.ifft(np.fft.fft(products, axis=-2))) ** 2
        powers = powers.reshape(-1, *received.shape).sum(axis=0)  # over any streams
        rows = dopplers[subcarriers == shift] % slots
        peaks = powers if scheme.on_subcarriers else powers * _is_peak(powers)
        echoes += list(peaks[np.ix_(rows, delays)].ravel() / (powers.mean() or 1))
    return max(echoes) if scheme.on_subcarriers else sum(x for x in echoes if x > _STANDS_OUT)


def holds_no_data(frame: Frame, grids: Complex) -> bool:
    """Whether most cells are far weaker than data would be beside the single pilot's echoes."""
    power = _powers(grids)
    data_power = power[:, *window_of(frame).index].sum() / len(power) / abs(frame.pilot_value) ** 2
    return bool(np.median(power) < data_power / 3)


def holds_its_echoes(frame: Frame, grids: Complex) -> bool:
    """Whether each grid has more than side lobes, and no peak outside the single pilot's window."""
    power = _powers(grids)
    typical = np.median(power, axis=(1, 2), keepdims=True) / np.log(2)
    strays = _is_peak(power) & (power > _SIDE_LOBE) & (power > _NO_DATA * typical)
    strays[:, *window_of(frame).index] = False
    return bool(power.max(axis=(1, 2)).min() > _SIDE_LOBE and not strays.any())


def slips(frame: Frame, grids: Complex) -> dict[int, tuple[int, int]]:
    """The frames whose single pilot has left its window along delay.

    Each has how many samples early it starts, and the last sound frame before it.
    """
    if frame.pilots is not None or len(grids) < 2:
        return {}
    found, sound, half = {}, None, frame.delay_bins // 2
    for index, grid in enumerate(grids):
        if grid.any() and holds_its_echoes(frame, grid[None]):
            sound = index
        elif grid.any() and sound is not None:
            before, now = (np.fft.fft(_powers(x).max(axis=0)) for x in (grids[sound], grid))
            lag = np.fft.ifft(before * now.conj()).real.argmax()
            early = int(lag + half) % frame.delay_bins - half
            if holds_its_echoes(frame, np.roll(grid, early, -1)[None]):
                found[index] = early, sound
    return found


def _is_peak(power: Real) -> Mask:
    around = [np.roll(power, step, axis) for step in (-1, 1) for axis in (-2, -1)]
    return power >= np.max(around, axis=0)


def _powers(grids: Complex) -> Real:
    """Against the strongest cell's."""
    sizes = np.abs(grids)
    return (sizes / (sizes.max() or 1)) ** 2


def _log_likelihood(power: Real, expected: Real) -> float:
    """With heavy tails, since the pilot's side lobes are not modelled."""
    return -float(np.sum(np.log(expected) + 5 * np.log1p(power / expected / 4)))
