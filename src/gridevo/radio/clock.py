"""The error of the sampling clock, from the pilot of one frame."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame

WORST_CLOCK = 100e-6

_HARMLESS_DRIFT = 0.2  # symbols over one frame
_STEP = 0.05  # between trial drifts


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
    drifts = np.arange(-(most // _STEP), most // _STEP + 1) * _STEP
    steady = response * np.exp(2j * np.pi * drifts[:, None, None] * np.outer(times, tones))
    profiles = np.sum(np.abs(np.fft.fft(steady, 2 * times.size, axis=1)) ** 2, axis=2)
    return float(drifts[np.sum(profiles**2, axis=1).argmax()]) / frame.sample_count
