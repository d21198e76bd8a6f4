"""Line charts that stay legible in grey: each curve has its own marker and dash."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gridevo.files.tables import write_csv
from gridevo.plots.canvas import literal, new_figure

_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#a0458a", "#a67c00", "#3a9bd0", "#666666")
_MARKERS = "os^DvP*X<>h"
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Curve:
    """Values `y` at `x`, with an optional interval. A `style` is a colour and a marker."""

    label: str
    x: Sequence[Any]
    y: Sequence[float]
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    style: int | None = None
    dash: str | None = None
    bare: bool = False  # no markers, as for a bound


@dataclass(frozen=True)
class Chart:
    """On a logarithmic y axis, a value of zero is drawn as an arrow below its upper bound."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    x_ticks: dict[float, str] = field(default_factory=dict)
    rings: Sequence[tuple[float, float, str]] = ()  # points to circle, with their captions


def draw(*charts: Chart) -> Figure:
    """The charts side by side, with the legend of the first."""
    figure = new_figure(2.6 + 5.2 * len(charts), 4.6)
    handles = [
        _draw(figure.add_subplot(1, len(charts), i), chart) for i, chart in enumerate(charts, 1)
    ]
    labels = [literal(curve.label[:48]) for curve in charts[0].curves]
    figure.legend(
        handles[0], labels, loc="outside right center", frameon=False, fontsize=9, handlelength=3.2
    )
    return figure


def write_chart(chart: Chart, path: Path) -> None:
    """The chart's numbers, one point a row."""
    columns = ["curve", chart.x_label, chart.y_label, "low", "high"]
    rows = []
    for curve in chart.curves:
        series = [each for each in (curve.x, curve.y, curve.low, curve.high) if len(each)]
        for point in zip(*series, strict=True):
            rows.append(dict(zip(columns, (curve.label, *point), strict=False)))
    write_csv(path, columns, rows)


def _draw(axes: Axes, chart: Chart) -> list[Any]:
    handles = [_draw_curve(axes, curve, i, chart.log_y) for i, curve in enumerate(chart.curves)]
    for x, y, caption in chart.rings:
        axes.plot(
            x, y, "o", markersize=16, markerfacecolor="none", color="black", markeredgewidth=1.6
        )
        axes.annotate(
            caption, (x, y), (0, -34), textcoords="offset points", ha="center", fontsize=9
        )
    axes.set(title=literal(chart.title), xlabel=literal(chart.x_label), ylabel=chart.y_label)
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y and any(max([*curve.y, *curve.high], default=0) > 0 for curve in chart.curves):
        axes.set_yscale("log")
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(color="0.88")
    return handles


def _draw_curve(axes: Axes, curve: Curve, index: int, log_y: bool) -> Any:
    style = index if curve.style is None else curve.style
    colour, y = _COLOURS[style % len(_COLOURS)], np.array(curve.y, float)
    x = np.array([literal(each) if isinstance(each, str) else each for each in curve.x])
    shown = np.isfinite(y) & ((y > 0) | (not log_y))
    named = x.dtype.kind == "U"
    (line,) = axes.plot(
        x,
        np.where(shown, y, np.nan),
        color=colour,
        linestyle="none" if named else curve.dash or _DASHES[style % len(_DASHES)],
        marker="" if curve.bare and len(x) > 1 else _MARKERS[style % len(_MARKERS)],
        markerfacecolor="white" if curve.dash == ":" else colour,
        markersize=5.5,
        linewidth=1.3,
    )
    if len(curve.high):
        low, high = np.array(curve.low, float), np.array(curve.high, float)
        bounded = shown & np.isfinite(low) & np.isfinite(high)
        axes.vlines(x[bounded], low[bounded], high[bounded], color=colour, linewidth=0.9)
        if log_y and (y == 0).any():
            arrow = r"$\downarrow$"
            axes.plot(x[y == 0], high[y == 0], marker=arrow, ms=11, linestyle="none", color=colour)
    return line
