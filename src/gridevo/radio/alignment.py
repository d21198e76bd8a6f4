"""The timing, carrier offset and clock under which the paths fall inside the pilot's window."""

from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Integer, Real, mean_power
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.radio.stream import PreambleMatch

_ABOVE_DATA = 16.0  # an echo's power over a typical cell's
_LOUD = 5.0  # the power of a cell that counts towards the echoes' middle, over the mean cell's
_FAINTEST = 0.01  # of the strongest echo's power
_STEP = 1 / 32  # bins

WORST_CLOCK = 100e-6

_HARMLESS_DRIFT = 0.2  # symbols over one frame
_DRIFT_STEP = 0.05  # between trial drifts


def _best_centre(
    positions: Real | Integer,
    weights: Real,
    half_width: float,
    centres: Real | Integer,
    period: float = 1e9,
) -> int:
    """Which of `centres` leaves the places most room within `half_width`.

    A tie goes to the first. Places that lie a `period` apart are the same.
    """
    offsets = (positions - centres[:, None] + period / 2) % period - period / 2
    distances = np.abs(offsets) / (half_width + 0.5)
    return int(((distances.clip(max=1) ** 6) @ weights).argmin())


def peak_at(heights: Real, index: int) -> float:
    """The fractional place of a maximum, by a parabola through it and its neighbours."""
    if not 0 < index < len(heights) - 1:
        return index
    before, top, after = heights[index - 1 : index + 2]
    return index + float((after - before) / (2 * max(2 * top - before - after, 1e-12 * top)))


def _around_pilot(frame: Frame, grid: Complex, columns: Integer) -> tuple[Integer, Real]:
    """Every Doppler from the pilot, and the power [Dopplers, columns] of those cells after it."""
    rows = np.arange(frame.doppler_bins) - frame.doppler_bins // 2
    cells = np.ix_((rows + frame.pilot[0]) % len(grid), (columns + frame.pilot[1]) % len(grid.T))
    return rows, np.abs(grid[cells]) ** 2


def doppler_shift(frame: Frame, grid: Complex, preamble_length: int) -> int:
    """The whole bins to add to a preamble's offset, which is only a mean over the paths."""
    rows, powers = _around_pilot(frame, grid, np.arange(frame.max_delay + 1))
    echoes = np.maximum(powers - _LOUD * mean_power(grid), 0).sum(axis=1)
    middle = (frame.min_doppler + frame.max_doppler) / 2
    half = frame.max_doppler - middle
    reach = int(half + 0.5 + waveform_of(frame).period / (4 * preamble_length))
    # The smallest move comes first, and so wins where no echo stands out.
    shifts = np.array(sorted(range(-reach, reach + 1), key=abs)) - round(middle)
    return int(shifts[_best_centre(rows, echoes, half, middle + shifts, frame.doppler_bins)])


def pilot_echoes(frame: Frame, grid: Complex) -> Paths:
    """Rough paths: the peaks near a strong pilot that stand above the data."""
    from scipy.ndimage import maximum_filter

    columns = np.arange(-frame.max_delay - 1, frame.max_delay + 2)
    rows, powers = _around_pilot(frame, grid, columns)
    floor = max(_ABOVE_DATA * np.median(np.abs(grid) ** 2) / np.log(2), _FAINTEST * powers.max())
    peaks = np.argwhere((powers > floor) & (powers == maximum_filter(powers, 3)))
    sizes = np.sqrt(powers)
    return Paths(
        sizes[*peaks.T],
        [rows[0] + peak_at(sizes[:, column], row) for row, column in peaks],
        [columns[0] + peak_at(sizes[row], column) for row, column in peaks],
    )


def centred(frame: Frame, match: PreambleMatch, paths: Paths) -> PreambleMatch:
    """The match with `paths` in the middle of the window, or as many of them as fit."""
    sizes, half_delay = np.abs(paths.gains), frame.max_delay / 2
    delay = _middle(paths.delays, sizes, half_delay) - half_delay
    # Interpolation blurs the band's edges, so start on a sample if the paths then fit.
    whole = round(match.start + delay) - match.start
    outside = np.abs(paths.delays - whole - half_delay) > half_delay
    if np.sum(sizes[outside] ** 2) <= _FAINTEST * np.sum(sizes**2):
        delay = whole
    half_doppler = (frame.max_doppler - frame.min_doppler) / 2
    doppler = _middle(paths.dopplers, sizes, half_doppler) - (frame.max_doppler - half_doppler)
    offset = match.offset + doppler / waveform_of(frame).period
    return replace(match, start=max(round(match.start + delay, 6), 0.0), offset=offset)


def _middle(positions: Real, sizes: Real, half_width: float) -> float:
    """These are paths and not noise, so a weak one counts nearly as much as a strong one."""
    centres = np.arange(positions.min(), positions.max() + _STEP, _STEP)
    return float(centres[_best_centre(positions, np.sqrt(sizes), half_width, centres)])


def clock_error(frame: Frame, grid: Complex) -> float:
    """The fraction by which the frame is longer than it was sent; 0 where it is too short to care.

    A drifting delay gives each frequency a Doppler of its own, which smears the pilot's echoes.
    The drift that makes them sharpest is taken.
    """
    most = frame.sample_count * WORST_CLOCK
    if most < _HARMLESS_DRIFT:
        return 0.0
    n, reach = frame.doppler_bins, int(np.ceil(most / 2))
    rows = np.arange(frame.min_doppler - reach, frame.max_doppler + reach + 1)[:n]
    columns = np.arange(-reach, frame.max_delay + reach + 1)
    echoes = np.roll(grid, np.negative(frame.pilot), (0, 1))[np.ix_(rows % n, columns)]
    # The echoes fill few rows, so as few instants, evenly spread over the frame, describe them.
    times = (np.arange(2 * rows.size) + 0.5) / (2 * rows.size) - 0.5
    tones = np.linspace(-0.4, 0.4, 2 * columns.size)  # where the pulse does not alias
    over_time = np.exp(2j * np.pi * np.outer(times + 0.5, rows))
    response = over_time @ echoes @ np.exp(-2j * np.pi * np.outer(columns, tones))
    drifts = np.arange(-(most // _DRIFT_STEP), most // _DRIFT_STEP + 1) * _DRIFT_STEP
    steady = response * np.exp(2j * np.pi * drifts[:, None, None] * np.outer(times, tones))
    profiles = np.sum(np.abs(np.fft.fft(steady, 2 * times.size, axis=1)) ** 2, axis=2)
    return float(drifts[np.sum(profiles**2, axis=1).argmax()]) / frame.sample_count
