"""Whether the single pilot's echo is where the frame says. That needs no fit."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.observation import window_cells
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.notices import Notice, PilotWarning

# The largest of a million cells of Gaussian data has about 14 times their mean power.
_STANDS_OUT = 20.0


def pilot_warnings(frame: Frame, received: Complex) -> tuple[str, ...]:
    """What was seen, if it is not a pilot's echo in the window. All antennas' power is added."""
    text = ""
    if not received.any():
        text = "no pilot found: the grid is all zeros; check the file and the variable"
    elif frame.pilots is None and frame.streams == 1:
        sizes = np.abs(received) if received.ndim == 2 else np.hypot.reduce(np.abs(received))
        text = _missing(frame, (sizes / sizes.max()) ** 2)
    return (Notice(PilotWarning, text),) if text else ()


def _missing(frame: Frame, powers: Real) -> str:
    """`powers` have a peak of 1."""
    inside, mean = powers.take(window_cells(frame)), powers.mean()
    if inside.max() < 0.5 and _STANDS_OUT * mean < 1:
        return (
            f"no pilot found at {frame.pilot}: the strongest cell, "
            f"{divmod(int(powers.argmax()), frame.delay_bins)}, lies outside its window; check the "
            "pilot's position, the layout (Doppler by delay) and the range"
        )
    rows, columns = window_of(frame).index
    if columns[0]:
        early, first = (powers[rows, columns[0] + each].ravel() for each in (-1, 0))
        if np.any(early > np.maximum(2 * first, max(_STANDS_OUT * mean, 0.01))):
            return "an echo of the pilot comes before its window; check its position and the timing"
    if abs(frame.pilot_value) ** 2 > 2 * inside.size + 50 and 2 * inside.size <= powers.size:
        rest = (powers.sum() - inside.sum()) / (powers.size - inside.size)
        if inside.mean() < 1.6 * rest and inside.max() < 12 * rest:
            return (
                f"no pilot found at {frame.pilot}: nothing in the window stands above the other "
                "cells; check that this is a delay-Doppler grid, its layout, the pilot's position, "
                "and the SNR"
            )
    return ""
