"""Whole figures of the delay-Doppler plane, a page wide, as the commands write them."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from gridevo.arrays import Complex, Real
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import checked_received
from gridevo.model.paths import Paths
from gridevo.plots import planes
from gridevo.plots.canvas import PAGE, printed_figure
from gridevo.plots.radar import plot_map


def evolution(
    frame: Frame, true: Paths, grids: Mapping[str, Real], found: Mapping[str, Paths]
) -> Figure:
    """One panel for each grid, over the true paths, and a last one for the paths `found`."""
    with printed_figure(PAGE, 3.1) as figure:
        panels = figure.subplots(1, len(grids) + bool(found), sharey=True, squeeze=False)[0]
        for axes, (title, grid) in zip(panels, grids.items(), strict=False):
            planes.draw_points(axes, grid, "grid point")
            axes.set_title(f"{title}: {len(grid)} points")
        for marker, colour, name in zip("x+", (planes.ESTIMATED, "black"), found, strict=False):
            place = found[name].delays, found[name].dopplers
            panels[-1].scatter(*place, 30, colour, marker=marker, lw=1, label=name, zorder=3)
            panels[-1].set_title("Resolved paths")
        entries: dict[str, Any] = {}
        for axes in panels:
            planes.draw_rings(axes, true, "true path (area: power)")
            planes.span_window(axes, frame)
            axes.set_xlabel("delay (bins)")
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        panels[0].set_ylabel("Doppler (bins)")
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=4)
    return figure


def estimate_picture(
    frame: Frame, received: Complex, sent: Complex | None, result: Estimate, units: str
) -> Figure:
    """The grid and its resolved paths; or for a known frame, its map in `plot_map`'s `units`."""
    count = len(result.resolved)
    with printed_figure(PAGE, 4.2) as figure:
        if sent is not None and frame.streams == 1:
            axes = plot_map(received, sent, frame, result, units=units, ax=figure.add_subplot())
            axes.set_title(f"Delay-Doppler map: {count} target{'s' * (count != 1)}")
        else:
            grid, paths = figure.subplots(1, 2)
            planes.plot_grid(checked_received(frame, received), frame, ax=grid)
            grid.set_title("Received grid")
            planes.plot_paths(result, None, frame, ax=paths)
            planes.number_paths(paths, result.resolved)
            paths.set_title(f"{count} resolved path{'s' * (count != 1)}")
    return figure
