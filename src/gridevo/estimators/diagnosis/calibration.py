"""The sign that a line of antennas is not calibrated."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.engine.fitted import Fitted
from gridevo.model.antennas import AntennaArray
from gridevo.notices import CalibrationWarning, Notice

_SHARED = 0.6  # of the paths' departures from a line
_DECISIVE = 100.0  # in log evidence; the clusters of 3GPP's channels lose a tenth of that


def line_warnings(array: AntennaArray, fitted: Fitted, mixing: Complex) -> list[str]:
    """A warning if the evidence rejects the line, and the antennas are to blame.

    A cluster of rays leaves a line too, but each in its own way. An antenna errs alike for all.
    Where it does not, as when a radar's antennas take turns, the loss must be decisive.
    """
    found = fitted.solution
    if fitted.belief.line or not array.tells_angles or not fitted.distinct:
        return []
    sizes = np.sqrt(found.significance / found.powers / array.count)
    rows = (found.gains * sizes).T @ mixing.conj()
    lines = array.steering(array.best_angles(rows)[0])
    lines *= np.mean(rows * lines.conj(), axis=1, keepdims=True)
    weights = np.sum(np.abs(lines) ** 2, axis=0)
    errors = np.sum(lines.conj() * (rows - lines), axis=0) / weights
    shared = weights @ np.abs(errors) ** 2
    strayed = np.sum(np.abs(rows - lines) ** 2)
    if shared < max(_SHARED * strayed, fitted.threshold) and fitted.off_line < _DECISIVE:
        return []
    return [
        Notice(
            CalibrationWarning,
            "the antennas are not calibrated as a line: their gains and phases stray from it by "
            f"{np.sqrt(strayed / weights.sum()):.0%}, so each angle is only that of the best line "
            "through a path's gains; calibrate them, or check antenna_spacing and their order",
        )
    ]
