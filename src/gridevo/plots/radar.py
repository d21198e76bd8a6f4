"""The delay-Doppler map of a frame that is wholly known, with its targets."""

from functools import reduce

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Real
from gridevo.estimators.result import Estimate
from gridevo.model.echoes import cross_ambiguity
from gridevo.model.frame import Frame
from gridevo.model.parts import checked_received, scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths
from gridevo.plots import planes
from gridevo.plots.canvas import given_or_new
from gridevo.plots.planes import ESTIMATED, HALO, TRUE, checked_frame, checked_paths

_LEGS = {"one-way": 1, "round-trip": 2}
_MARGIN = 1  # bins beyond the frame's range, so that a target on its edge shows whole
_MOST_PIXELS = 400  # along an axis


def plot_map(
    received: ArrayLike,
    sent: ArrayLike,
    frame: Frame,
    estimated: Estimate | Paths | None = None,
    true: Paths | None = None,
    *,
    units: str = "bins",
    range_db: float = 45,
    ax: Axes | None = None,
) -> Axes:
    """The delay-Doppler map: how well each echo of `sent` matches `received`, in dB.

    It spans the frame's range of delays and Dopplers in steps of half a bin. Estimated targets are
    numbered squares, with their angles on a line of antennas, and true ones rings.

    Args:
        received, sent: grids [N, M]. The maps of several antennas, [A, N, M], add in power.
        units: "bins"; or "one-way" or "round-trip" for range and radial speed, by the frame's
            `propagation_speed`. A positive speed is an approach.
        range_db: how far under the strongest cell the grey scale ends.
    """
    units, frame = checks.choice("units", units, ("bins", *_LEGS)), checked_frame(frame)
    range_db = checks.positive("range_db", range_db)
    found, real = checked_paths("estimated", estimated), checked_paths("true", true)
    heights, first, step = _heights(received, sent, frame)
    (y, x), (y_label, x_label) = _scales(frame, units)
    axes = given_or_new(ax)
    planes.draw_cells(axes, heights, first * (y, x), range_db, step * (y, x))
    for label, paths, given, look in (
        ("true", real, true, {"s": 130, "marker": "o", "edgecolors": TRUE}),
        ("estimated", found, estimated, {"s": 45, "marker": "s", "edgecolors": ESTIMATED}),
    ):
        if given is not None:
            places = paths.delays * x, paths.dopplers * y
            axes.scatter(*places, c="none", label=label, path_effects=HALO, **look)  # type: ignore[arg-type]
    planes.number_paths(axes, found, x, y)
    axes.set(xlabel=x_label, ylabel=y_label)
    return planes.draw_legend(axes)


def _heights(received: ArrayLike, sent: ArrayLike, frame: Frame) -> tuple[Real, Real, Real]:
    """The map, with the place of its first pixel and the size of each, in bins.

    Where it has too many points to print, a pixel shows its highest, so that no peak fades.
    """
    grids = checks.grid("sent", sent, frame.shape), checked_received(frame, received)
    known, heard = (scheme_of(frame).to_slots(grid / (np.abs(grid).max() or 1)) for grid in grids)
    bounds = window_of(frame).bounds + np.array([[-_MARGIN], [_MARGIN]])
    each = heard.reshape(-1, *frame.shape)
    maps = (np.abs(cross_ambiguity(waveform_of(frame), known, own, bounds)) for own in each)
    heights = reduce(np.hypot, maps)
    points = -(-np.array(heights.shape) // _MOST_PIXELS)
    for axis, count in enumerate(points):
        heights = np.maximum.reduceat(heights, np.arange(0, heights.shape[axis], count), axis)
    return heights, bounds[0] + (points - 1) / 4, points / 2


def _scales(frame: Frame, units: str) -> tuple[tuple[float, float], tuple[str, str]]:
    """What a Doppler bin and a delay bin amount to, and the labels of their axes."""
    if units == "bins":
        return (1, 1), ("Doppler (bins)", "delay (bins)")
    metres = frame.delay_bin_s * frame.propagation_speed / _LEGS[units]
    unit, size = ("km", 1e3) if metres * frame.max_delay >= 5e3 else ("m", 1)
    speed = frame.doppler_bin_kmh / _LEGS[units]
    return (speed, metres / size), ("radial speed (km/h)", f"range ({unit})")
