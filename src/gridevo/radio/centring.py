"""Choosing timing and carrier offset so that the paths fall inside the pilot's window."""

from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.radio.stream import PreambleMatch

_ABOVE_DATA = 16.0  # an echo's power over a typical cell's
_FAINTEST = 0.01  # of the strongest echo's power
_STEP = 1 / 32  # bins


def best_centre(
    places: Real | Integer,
    weights: Real,
    half_width: float,
    centres: Real | Integer,
    period: float = 1e9,
) -> int:
    """Which of `centres` leaves the places most room within `half_width`.

    A tie goes to the first. Places that lie a `period` apart are the same.
    """
    offsets = (places - centres[:, None] + period / 2) % period - period / 2
    distances = np.abs(offsets) / (half_width + 0.5)
    return int(((distances.clip(max=1) ** 6) @ weights).argmin())


def peak_at(heights: Real, index: int) -> float:
    """The fractional place of a maximum, by a parabola through it and its neighbours."""
    if not 0 < index < len(heights) - 1:
        return index
    before, top, after = heights[index - 1 : index + 2]
    return index + float((after - before) / (2 * max(2 * top - before - after, 1e-12 * top)))


def around_pilot(frame: Frame, grid: Complex, columns: Integer) -> tuple[Integer, Real]:
    """Every Doppler from the pilot, and the power [Dopplers, columns] of those cells after it."""
    rows = np.arange(frame.doppler_bins) - frame.doppler_bins // 2
    cells = np.ix_((rows + frame.pilot[0]) % len(grid), (columns + frame.pilot[1]) % len(grid.T))
    return rows, np.abs(grid[cells]) ** 2


def pilot_echoes(frame: Frame, grid: Complex) -> Paths:
    """Rough paths: the peaks near a strong pilot that stand above the data."""
    from scipy.ndimage import maximum_filter

    columns = np.arange(-frame.max_delay - 1, frame.max_delay + 2)
    rows, powers = around_pilot(frame, grid, columns)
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


def _middle(places: Real, sizes: Real, half_width: float) -> float:
    """These are paths and not noise, so a weak one counts nearly as much as a strong one."""
    centres = np.arange(places.min(), places.max() + _STEP, _STEP)
    return float(centres[best_centre(places, np.sqrt(sizes), half_width, centres)])
