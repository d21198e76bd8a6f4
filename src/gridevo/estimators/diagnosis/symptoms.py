"""Signs that a received grid is not the frame that was described."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.calibration import line_warnings
from gridevo.estimators.dictionary.observation import Observation, window_cells
from gridevo.estimators.engine.fitted import Fitted
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, one_antenna, window_of
from gridevo.model.paths import computed
from gridevo.model.window import Window
from gridevo.notices import AmbiguityWarning, Notice, PilotWarning, RangeWarning, WaveformWarning

# The largest of a million cells of Gaussian data has about 14 times their mean power.
_STANDS_OUT = 20.0
_STRONG = 0.01  # of the window's energy
_PRESSED_BINS = 0.03
_SAME_DOPPLER = 0.05  # bins
_LOBE_COLUMNS = 4  # on each side of the window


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


def fit_warnings(
    seen: Observation, fitted: Fitted, gains: Complex, positions: Real
) -> tuple[str, ...]:
    """Warnings on a fit with these points. Of several antennas, the strongest is looked at."""
    frame = seen.frame
    found = _alias_warnings(frame, fitted)
    if frame.antennas > 1:
        found += line_warnings(antennas_of(frame), fitted, seen.mixing)
        y, frame = seen.y.reshape(frame.antennas, -1)[0], one_antenna(frame)
        size = 1 / np.linalg.norm(y)
        seen, gains = replace(seen, frame=frame, grid=seen.grid[0] * size, y=y * size), gains * size
    gains, waveform = gains[:, 0], f"check that the waveform is {frame.waveform!r}"
    if pressed := _pressed(frame, fitted):
        found.append(
            Notice(
                RangeWarning,
                "paths are pressed against the window's edge, so the window may be too small: "
                f"{_wider(frame, np.array(pressed))}. If they do fit, {waveform}",
            )
        )
    guarded, diffuse = frame.pilots is None and seen.sent is None, fitted.solution.diffuse_power
    if guarded and (cell := _unexplained_echo(seen, gains, positions, diffuse)):
        half, (low, high) = np.array(frame.shape) // 2, window_of(frame).bounds
        middle = (low + high) / 2
        place = (np.subtract(cell, frame.pilot) - middle + half) % frame.shape - half + middle
        sides = (place > high).astype(int) - (place < low)
        found.append(
            Notice(
                RangeWarning,
                f"an echo of the pilot at cell {cell} is unexplained, so the window may be too "
                f"small: {_wider(frame, sides[None])}. Otherwise check the pilot's position, and "
                f"{waveform}",
            )
        )
    if guarded and not found and _may_be_split(fitted) and _side_lobes_are_turned(seen):
        found.append(
            Notice(
                WaveformWarning,
                "the side lobes of the pilot's echoes have the wrong signs, so these paths are "
                f"false: {waveform} and the pulse {frame.pulse!r}. 'ideal' and 'ofdm-zero-based' "
                "count subcarriers from 0, and all others centre them",
            )
        )
    return tuple(found)


def _pressed(frame: Frame, fitted: Fitted) -> list[tuple[int, int]]:
    """For each strong path that plainly wants to leave the range, the side on each axis."""
    found, ends, sides = fitted.solution, window_of(frame).bounds.T.tolist(), []
    for axis, places in enumerate(found.places.T.tolist()[:2]):
        for p, place in enumerate(places):
            if place in ends[axis] and found.powers[p] > _STRONG:
                i = axis * len(places) + p
                step = found.pull[i] / (found.curvature[i, i] + 1)
                plain = abs(step) > _PRESSED_BINS and step * found.pull[i] > fitted.threshold
                if plain and place == ends[axis][int(step > 0)]:
                    side = 1 if step > 0 else -1
                    sides.append((0, side) if axis else (side, 0))
    return sides


def _alias_warnings(frame: Frame, fitted: Fitted) -> list[str]:
    """Where the range is a whole period of Doppler, its two ends look alike."""
    low, high = window_of(frame).bounds[:, 0].tolist()
    if high - low < frame.doppler_bins or frame.scheme != "otfs":
        return []
    dopplers, found = fitted.solution.places[:, 0], fitted.solution
    near = np.minimum(dopplers - low, high - dopplers) < 3 * found.errors[:, 0]
    return [
        Notice(
            AmbiguityWarning,
            f"a path at Doppler {doppler:.2f} has an alias at the other end of the range, so its "
            "sign is unsure; narrow the range with min_doppler or max_doppler, or use more "
            "Doppler bins",
        )
        for doppler in dopplers[near & (found.powers > _STRONG)][:1]
    ]


def _may_be_split(fitted: Fitted) -> bool:
    """Whether two points share a Doppler, as the parts of one path under the wrong kernel do."""
    dopplers = sorted(fitted.solution.places[:, 0].tolist())
    gaps = (high - low for low, high in pairwise(dopplers))
    return fitted.channel.scattered or any(gap < _SAME_DOPPLER for gap in gaps)


def _side_lobes_are_turned(seen: Observation) -> bool:
    """Whether the columns beside the window fit better with every other sign changed.

    That is what moving the spectrum by half its width does to any fractional delay.
    """
    wide = window_of(seen.frame, _LOBE_COLUMNS)
    rows = seen.grid[window_of(seen.frame).index[0], wide.index[1]]
    shares = np.square(seen.y.view(float)).reshape(len(rows), -1).sum(axis=1)
    matched = shares @ np.abs(rows @ _side_lobes(wide)) ** 2
    own, turned = matched.reshape(2, -1).sum(axis=1).tolist()
    others = max(float(np.vdot(seen.grid, seen.grid).real) - 1, 0) / seen.grid.size
    return turned > 2 * own + _STRONG / 5 + others * (1.5 + 8 * math.sqrt(shares @ shares))


@lru_cache(maxsize=64)
def _side_lobes(wide: Window) -> Complex:
    """[columns, 4]: matched filters for a typical path's lobes on each side, then both turned."""
    lobes = wide.response.delay.values(np.array([wide.max_delay // 2 + 0.5]))[0].conj()
    sides = lobes[:, None] * np.column_stack([wide.columns < 0, wide.columns > wide.max_delay])
    sides /= np.linalg.norm(sides, axis=0) + 1e-12
    return np.hstack([sides, sides * (-1.0) ** wide.columns[:, None]])


def _wider(frame: Frame, sides: Real) -> str:
    """The settings to change for paths that lie below (-1) or above (1) the range on each axis."""
    below = "lower min_doppler"
    if frame.min_doppler == -frame.max_doppler:
        below = "raise max_doppler or " + below
    remedies = {
        (0, 1): "raise max_doppler, or remove a carrier offset",
        (0, -1): f"{below}, or remove a carrier offset",
        (1, 1): "raise max_delay",
        (1, -1): "a path comes early, so check the timing and the pilot (MATLAB counts from 1)",
    }
    return "; ".join(text for (axis, side), text in remedies.items() if side in sides[:, axis])


def _unexplained_echo(
    seen: Observation, gains: Complex, positions: Real, diffuse: float
) -> tuple[int, int] | None:
    """The cell outside the window, if any, that stands out once the fitted echoes are gone."""
    frame, window = seen.frame, window_of(seen.frame)
    near, (outside, beyond, cells) = window_of(frame, None), _surroundings(frame)
    left = np.abs(seen.grid) * outside
    far = left * beyond
    least = max(_STANDS_OUT * float(np.vdot(far, far)) / cells, _STRONG) + diffuse / 4
    if left.max() ** 2 <= least:
        return None
    if far.max() ** 2 > least:
        echo = frame.propagate(frame.embed() / seen.unit, computed(gains, *positions.T))
        left = np.abs(seen.grid - echo)
    else:
        echo = near.response.superposed(gains, *positions.T)
        left[near.index] = np.abs(seen.grid[near.index] - echo)
    left[window.index] = 0
    cell = int(left.argmax())
    return divmod(cell, frame.delay_bins) if left.flat[cell] ** 2 > least else None


@lru_cache(maxsize=64)
def _surroundings(frame: Frame) -> tuple[Real, Real, int]:
    """Masks of what lies outside the window, and beyond its margin. And the cells with data."""
    outside, beyond = np.ones((2, *frame.shape))
    outside[window_of(frame).index], beyond[window_of(frame, None).index] = 0, 0
    return outside, beyond, max(int(np.count_nonzero(frame.data_mask)), outside.size // 2, 1)
