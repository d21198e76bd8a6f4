"""Pictures of the delay-Doppler plane: windows, grids and paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridevo.arrays import Complex, Real
from gridevo.estimators.result import Estimate, Iteration
from gridevo.model.frame import Frame, window_of
from gridevo.model.paths import Paths
from gridevo.plots.canvas import new_figure

_RANGE_DB = 40


def stages(trace: tuple[Iteration, ...]) -> dict[str, Real]:
    """The grid of a `ge` trace before fission, after it, and after adjustment."""
    after = next((step for step in trace if step.phase != "fission"), trace[-1])
    return {
        "Before fission": trace[0].grid,
        "After fission": after.grid,
        "After adjustment": trace[-1].grid,
    }


def evolution(
    frame: Frame, true: Paths, grids: Mapping[str, Real], found: Mapping[str, Paths]
) -> Figure:
    """One panel for each grid, over the true paths, and a last one for the paths `found`."""
    panels = len(grids) + bool(found)
    figure = new_figure(0.6 + 2.75 * panels, 4.9)
    all_axes = figure.subplots(1, panels, sharey=True, squeeze=False)[0]
    for axes, (title, grid) in zip(all_axes, grids.items(), strict=False):
        _points(axes, grid)
        axes.set_title(f"{title}: {len(grid)} points", fontsize=10)
    for marker, colour, (name, paths) in zip(
        "x+", ("#0072b2", "#000000"), found.items(), strict=False
    ):
        all_axes[-1].scatter(
            paths.delays, paths.dopplers, 70, colour, marker=marker, label=name, zorder=3
        )
        all_axes[-1].set_title("Resolved paths", fontsize=10)
    for axes in all_axes:
        _rings(axes, true, "true path (area: power)")
        _frame_axes(axes, frame)
    return _finished(figure, all_axes)


def estimate_picture(frame: Frame, received: Complex, result: Estimate, method: str) -> Figure:
    """The window, the method's final grid, and the resolved paths. `result` needs its trace."""
    figure = new_figure(9.6, 4.9)
    all_axes = window, grid, paths = figure.subplots(1, 3, sharey=True)
    size = np.abs(frame.window(received))
    level = 20 * np.log10((size / (size.max() or 1)).clip(min=10 ** (-_RANGE_DB / 20)))
    rows, columns = window_of(frame).rows, window_of(frame).columns
    edges = (np.append(axis, axis[-1] + 1) - 0.5 for axis in (columns, rows))
    image = window.pcolormesh(*edges, level, vmin=-_RANGE_DB, vmax=0, cmap="Greys")
    figure.colorbar(image, ax=window, label="dB from the strongest cell")
    window.set_title("Received window", fontsize=10)
    _points(grid, result.trace[-1].grid)
    grid.set_title(f"Grid of {method}: {len(result.trace[-1].grid)} points", fontsize=10)
    for axes in (grid, paths):
        _rings(axes, result.resolved, "resolved path (area: power)")
    found = result.resolved
    for number, place in enumerate(zip(found.delays[:20], found.dopplers, strict=False), 1):
        paths.annotate(str(number), place, (9, 7), textcoords="offset points", fontsize=9)
    paths.set_title(f"{len(found)} resolved path{'s' * (len(found) != 1)}", fontsize=10)
    for axes in all_axes:
        _frame_axes(axes, frame)
    return _finished(figure, all_axes)


def _points(axes: Axes, grid: Real) -> None:
    size = float(np.clip(1200 / max(len(grid), 1), 0.5, 9))
    axes.scatter(grid[:, 1], grid[:, 0], size, "0.2", linewidths=0, label="grid point", zorder=2)


def _rings(axes: Axes, paths: Paths, label: str) -> None:
    sizes = np.abs(paths.gains)
    areas = 50 + 330 * (sizes / sizes.max(initial=1e-300)) ** 2
    axes.scatter(
        paths.delays,
        paths.dopplers,
        areas,
        "none",
        edgecolors="#d55e00",
        linewidths=1.6,
        label=label,
    )


def _frame_axes(axes: Axes, frame: Frame) -> None:
    reach = frame.max_doppler + 0.5
    axes.set(xlim=(-0.5, frame.max_delay + 0.5), ylim=(-reach, reach), xlabel="delay (bins)")
    axes.locator_params(integer=True, min_n_ticks=1)


def _finished(figure: Figure, all_axes: Any) -> Figure:
    all_axes[0].set_ylabel("Doppler (bins)")
    entries = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    return figure
