"""Choosing timing and carrier offset so that every path falls inside the pilot's window."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.model.response import Response
from gridevo.radio.acquisition import PreambleMatch
from gridevo.radio.resampling import interpolate, low_pass

_STEP = 0.125  # bins
_MOST_ECHOES = 12
_ABOVE_DATA = 16.0  # an echo's power over a typical cell's
_FAINTEST = 0.01  # against the strongest echo


@dataclass(frozen=True)
class Timing:
    """How a frame is cut out of a match's samples."""

    match: PreambleMatch
    start: float
    offset: float  # cycles a sample
    clock: float = 0.0  # how much longer the frame is in the recording, as a fraction


class Aligner:
    """Looks for the pilot's echoes far beyond the window, and moves the window over them."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._filter = frame, low_pass(1.0)
        reach = frame.max_delay + 1
        rows = np.arange(frame.doppler_bins) - frame.doppler_bins // 2
        columns = np.arange(-reach, reach + 1)
        self._cells = np.ix_(
            (rows + frame.pilot[0]) % rows.size, (columns + frame.pilot[1]) % frame.delay_bins
        )
        response = Response.of_pilot(waveform_of(frame), frame.pilot, rows, columns, exact=False)
        self._response = response
        self._dopplers = np.arange(rows[0], rows[-1] + 1, 2 * _STEP)
        self._delays = np.arange(-reach, reach + _STEP, 2 * _STEP)
        self._rows = response.doppler.values(self._dopplers)
        self._columns = response.delay.values(self._delays)
        self._columns /= np.linalg.norm(self._columns, axis=1, keepdims=True)
        self._twist = np.exp(1j * np.outer(self._dopplers, response.twist))

    def grid(self, timing: Timing) -> Complex:
        """The received grid under a timing."""
        samples, count = timing.match.samples, self._frame.sample_count
        # The offset goes first: it has moved the band, and interpolation needs it centred.
        turned = samples * np.exp(
            -2j * np.pi * timing.offset * (np.arange(samples.size) - timing.start)
        )
        if timing.clock or timing.start % 1:
            cut = interpolate(turned, self._filter, timing.start, 1 + timing.clock, count, 1.0)
        else:
            cut = turned[int(timing.start) :][:count]
        return self._frame.demodulate(np.pad(cut, (0, count - cut.size)))

    def echoes(self, timing: Timing) -> Paths:
        """Rough paths, by matching pursuit around the pilot, with the data counted as noise."""
        grid = self.grid(timing)
        left, floor = grid[self._cells], _ABOVE_DATA * np.median(np.abs(grid) ** 2) / np.log(2)
        found: list[tuple[complex, float, float]] = []
        while len(found) < _MOST_ECHOES:
            matched = (self._rows.conj() @ left * self._twist.conj()) @ self._columns.conj().T
            k, l = np.unravel_index(np.abs(matched).argmax(), matched.shape)
            if abs(matched[k, l]) ** 2 <= floor:
                break
            floor = max(floor, _FAINTEST * abs(matched[k, l]) ** 2)
            # What a lattice point left of a path between points would pass for another echo.
            doppler = float(self._dopplers[k]) + 2 * _STEP * _vertex(np.abs(matched[:, l]), k)
            delay = float(self._delays[l]) + 2 * _STEP * _vertex(np.abs(matched[k]), l)
            atom = self._atom(doppler, delay)
            found.append((complex(np.vdot(atom, left)), doppler, delay))
            left = left - found[-1][0] * atom
        return Paths(*np.reshape(found, (-1, 3)).T)

    def _atom(self, doppler: float, delay: float) -> Complex:
        """A path's response in the cells, at unit energy."""
        response = self._response
        row = response.delay.values(np.array([delay])) * np.exp(1j * doppler * response.twist)
        atom = np.outer(response.doppler.values(np.array([doppler])), row)
        return atom / np.linalg.norm(atom)

    def centred(self, timing: Timing, paths: Paths) -> Timing:
        """The timing that puts `paths` in the middle of the window, or as much of them as fits."""
        frame, sizes = self._frame, np.abs(paths.gains)
        # Dopplers wrap, so count them from the strongest.
        strongest, n = paths.dopplers[sizes.argmax()], frame.doppler_bins
        dopplers = (paths.dopplers - strongest + n / 2) % n - n / 2 + strongest
        delay = _middle(paths.delays, sizes, frame.max_delay / 2) - frame.max_delay / 2
        # Interpolation blurs the band's edges, so start on a sample if the paths then fit.
        whole = round(timing.start + delay) - timing.start
        outside = np.abs(paths.delays - whole - frame.max_delay / 2) > frame.max_delay / 2
        if np.sum(sizes[outside] ** 2) <= _FAINTEST * np.sum(sizes**2):
            delay = whole
        half = (frame.max_doppler - frame.min_doppler) / 2
        doppler = _middle(dopplers, sizes, half) - (frame.max_doppler - half)
        offset = timing.offset + doppler / waveform_of(frame).period
        return replace(timing, start=max(round(timing.start + delay, 6), 0.0), offset=offset)


def _vertex(heights: Real, peak: np.intp) -> float:
    """How many steps after `peak` the parabola through it and its neighbours is highest."""
    if not 0 < peak < len(heights) - 1:
        return 0.0
    before, top, after = heights[peak - 1 : peak + 2]
    return float((after - before) / (2 * max(2 * top - before - after, 1e-12 * top)))


def _middle(positions: Real, sizes: Real, half_width: float) -> float:
    """The centre that leaves least power outside `half_width`, and then most room at both edges."""
    centres = np.arange(positions.min(), positions.max() + _STEP / 2, _STEP / 4)
    distances = np.abs(positions - centres[:, None])
    outside = (distances - half_width).clip(0, 1) ** 2
    near_edge = (distances / (half_width + 1)).clip(max=1) ** 8
    return float(centres[((outside + 1e-3 * near_edge) @ sizes**2).argmin()])
