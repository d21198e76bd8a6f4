"""Whole figures of the delay-Doppler plane, a page wide, as the commands write them."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridevo.arrays import Complex, Real
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna, window_of
from gridevo.model.paths import Paths
from gridevo.plots.canvas import PAGE, printed_figure
from gridevo.plots.planes import (
    draw_cells,
    draw_points,
    draw_rings,
    number_paths,
    over_antennas,
    plot_grid,
    span_window,
)
from gridevo.plots.radar import plot_map

_HEIGHT = 3.1
_RANGE_DB = 40


def evolution(
    frame: Frame, true: Paths, grids: Mapping[str, Real], found: Mapping[str, Paths]
) -> Figure:
    """One panel for each grid, over the true paths, and a last one for the paths `found`."""
    with printed_figure(PAGE, _HEIGHT) as figure:
        panels = figure.subplots(1, len(grids) + bool(found), sharey=True, squeeze=False)[0]
        for axes, (title, grid) in zip(panels, grids.items(), strict=False):
            draw_points(axes, grid, "grid point")
            axes.set_title(f"{title}: {len(grid)} points")
        for marker, colour, (name, paths) in zip(
            "x+", ("#0072b2", "#000000"), found.items(), strict=False
        ):
            place = paths.delays, paths.dopplers
            panels[-1].scatter(
                *place, 30, colour, marker=marker, linewidths=1, label=name, zorder=3
            )
            panels[-1].set_title("Resolved paths")
        for axes in panels:
            draw_rings(axes, true, "true path (area: power)")
        _finish(figure, panels, frame)
    return figure


def estimate_picture(frame: Frame, received: Complex, result: Estimate, method: str) -> Figure:
    """The window, the method's final grid, and the resolved paths. `result` needs its trace."""
    found, points = result.resolved, result.trace[-1].grid
    with printed_figure(PAGE, _HEIGHT) as figure:
        panels = window, grid, paths = figure.subplots(1, 3)
        _draw_received(window, frame, received)
        draw_points(grid, points, "grid point")
        grid.set_title(f"Grid of {method}: {len(points)} points")
        for axes in (grid, paths):
            draw_rings(axes, found, "resolved path (area: power)")
        number_paths(paths, found)
        paths.set_title(f"{len(found)} resolved path{'s' * (len(found) != 1)}")
        _finish(figure, panels[1:], frame)
    return figure


def map_picture(
    frame: Frame, received: Complex, sent: Complex, result: Estimate, units: str = "bins"
) -> Figure:
    """The delay-Doppler map of a known frame, with the resolved paths. `units` are `plot_map`'s."""
    count = len(result.resolved)
    with printed_figure(PAGE, 4.2) as figure:
        axes = plot_map(received, sent, frame, result, units=units, ax=figure.add_subplot())
        axes.set_title(f"Delay-Doppler map: {count} target{'s' * (count != 1)}")
    return figure


def _draw_received(axes: Axes, frame: Frame, received: Complex) -> None:
    sizes = over_antennas(received)
    if frame.pilots is not None:
        plot_grid(sizes, one_antenna(frame), range_db=_RANGE_DB, ax=axes).set_title("Received grid")
        return
    draw_cells(axes, sizes[window_of(frame).index], (frame.min_doppler, 0), _RANGE_DB)
    axes.set(title="Received window", xlabel="delay (bins)", ylabel="Doppler (bins)")
    axes.locator_params(integer=True, min_n_ticks=1)


def _finish(figure: Figure, panels: Any, frame: Frame) -> None:
    entries: dict[str, Any] = {}
    for axes in panels:
        span_window(axes, frame)
        axes.set_xlabel("delay (bins)")
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    panels[0].set_ylabel("Doppler (bins)")
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4)
