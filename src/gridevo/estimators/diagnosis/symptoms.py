"""Signs that a received grid is not the frame that was described."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.observation import window_cells
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.notices import Notice, PilotWarning

# The largest of a million cells of Gaussian data has about 14 times their mean power.
_STANDS_OUT = 20.0
_STRONG = 0.01  # of the window's energy


def pilot_warnings(frame: Frame, received: Complex) -> tuple[str, ...]:
    """A warning if the single pilot's echo is not in the window, with all antennas' power added."""
    size = np.abs(received) if received.ndim == 2 else np.hypot.reduce(np.abs(received))
    strongest = int(size.argmax())
    peak = size.flat[strongest]
    if not peak:
        return (
            Notice(
                PilotWarning,
                "no pilot found: the grid is all zeros; check the file and the variable",
            ),
        )
    if frame.pilots is not None:
        return ()
    size /= peak
    inside = size.take(window_cells(frame))
    inside_peak, mean_power = float(inside.max()), float(np.vdot(size, size)) / size.size
    if _one_cell_off(frame, size, mean_power):
        return (
            Notice(
                PilotWarning,
                "the pilot seems one cell off, since an echo comes a bin early: MATLAB counts from "
                "1 and gridevo from 0, so try pilot "
                f"{(frame.pilot[0] - 1) % frame.doppler_bins},{frame.pilot[1] - 1}. Otherwise "
                "check the layout and the timing",
            ),
        )
    if inside_peak**2 < 0.5 and mean_power < 1 / _STANDS_OUT:
        return (Notice(PilotWarning, _misplaced(frame, divmod(strongest, frame.delay_bins))),)
    outside = size.size - inside.size
    strong_pilot = abs(frame.pilot_value) ** 2 > 2 * inside.size
    if strong_pilot and inside_peak**2 < 24 * mean_power and outside >= inside.size:
        window_energy = float(np.vdot(inside, inside))
        rest_power = (mean_power * size.size - window_energy) / outside
        if window_energy < 1.6 * inside.size * rest_power and inside_peak**2 < 12 * rest_power:
            return (
                Notice(
                    PilotWarning,
                    f"no pilot found at {frame.pilot}: nothing in the window stands above the "
                    "other cells; check that this is a delay-Doppler grid, its layout, the pilot's "
                    "position, and the SNR",
                ),
            )
    return ()


def _one_cell_off(frame: Frame, size: Real, mean_power: float) -> bool:
    """Whether a peak lies just ahead of the window, which a pilot one cell earlier would explain.

    The guard cannot tell: moving the pilot one way and every path the other leaves it in place.
    """
    if not frame.pilot[1]:
        return False
    rows, column = window_of(frame).index[0].ravel() - 1, frame.pilot[1] - 1
    row = rows[size[rows, column].argmax()]
    early = size[row, column]
    if early**2 < max(_STANDS_OUT * mean_power / 2, _STRONG):
        return False
    nearby = size[np.ix_(rows, np.arange(column, column + frame.max_delay + 2))]
    return bool(early > 1.5 * size[row, column + 1 :][:2].max() and nearby.max() == size.max())


def _misplaced(frame: Frame, cell: tuple[int, int]) -> str:
    rows, columns = window_of(frame).index
    if frame.doppler_bins == frame.delay_bins and cell[1] in rows and cell[0] in columns:
        cause = (
            "the layout may be delay by Doppler, so try the transpose; "
            "otherwise check the pilot's position, or raise max_doppler and max_delay"
        )
    else:
        cause = (
            "check the pilot's position and the layout (Doppler by delay), or, if the window is "
            "too small, raise max_doppler and max_delay"
        )
    return (
        f"no pilot found at {frame.pilot}: the strongest cell, {cell}, lies outside its "
        f"window; {cause}"
    )
