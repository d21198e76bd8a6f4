"""A reading's likelihood under a fit of its first frame, for where no guard shows the layout."""

import math
from collections.abc import Callable

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.readings.choice import Hints
from gridevo.files.readings.reading import Reading
from gridevo.loading.sent import Sent
from gridevo.model.parts import antennas_of, one_antenna
from gridevo.model.paths import Paths
from gridevo.notices import silenced

_EXACT = 1e-6  # of a grid's energy: fits that leave less are equally good
_PATH_COST = 4.0  # what one more path gains from noise alone, in log likelihood


AntennaLikelihood = Callable[[int, Reading], float]
"""Of a reading of one antenna's signal, given that antenna's number."""


def by_estimate(sent: Sent | None = None) -> AntennaLikelihood:
    """By how well the default method explains it from the pilots, or from `sent`."""

    def likelihood(_: int, reading: Reading) -> float:
        from gridevo.estimators.registry import estimator

        frame, grid, known = one_antenna(reading.frame), reading.grids(1), None
        if sent is not None:
            try:
                known = sent.reading(frame, Hints.of(reading), 1).grids(1)[0]
            except ValueError:
                return 0.0
        expected = frame.embed() if known is None else known
        if not expected.any():
            return 0.0
        (result,) = estimator("refined", frame).estimate_stack(grid, workers=1, sent=known)
        explained = _log_likelihood(grid[0], frame.propagate(expected, result.resolved))
        return explained - _PATH_COST * len(result.resolved)

    return likelihood


def by_detection(paths: Paths, modulation: str) -> AntennaLikelihood:
    """By how well the symbols that are detected through `paths` explain it."""

    def likelihood(antenna: int, reading: Reading) -> float:
        from gridevo.detectors.detection import detect

        frame, grid = one_antenna(reading.frame), reading.grids(1)[0]
        own = antennas_of(reading.frame).channels(paths)[antenna]
        if not own.gains.any():
            return 0.0
        with silenced():
            symbols = detect(frame, grid, own, modulation=modulation).symbols
        return _log_likelihood(grid, frame.propagate(symbols, own))

    return likelihood


def _log_likelihood(grid: Complex, fitted: Complex) -> float:
    """In white noise of unknown power, over that of noise alone."""
    size = np.abs(grid).max()
    if not size:
        return 0.0
    left = np.linalg.norm((grid - fitted) / size) / np.linalg.norm(grid / size)
    return -grid.size * math.log(left**2 + _EXACT)
