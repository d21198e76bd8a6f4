"""Line charts that stay legible in grey: each curve has its own marker and dash."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation

from gridevo.plots.canvas import COLUMN, literal, printed_figure

_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#a0458a", "#a67c00", "#3a9bd0", "#666666")
_MARKERS = "os^DvP*X<>h"
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_LETTERS_AN_INCH = 17  # of a legend's text
_HANDLE_LETTERS = 9
_LEGEND_LINE = 0.135  # inches
_ARROW_POINTS = 4.0
_MOST_NAMED = 66  # curves: beyond so many, markers and dashes repeat


@dataclass(frozen=True)
class Curve:
    """Values `y` at `x`, with an optional interval. A `style` is a colour and a marker."""

    label: str
    x: Sequence[Any]
    y: Sequence[float]
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    style: int | None = None
    dash: int | None = None  # one of six; by default it goes with the style
    hollow: bool = False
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


def draw(*charts: Chart, width: float = COLUMN) -> Figure:
    """The charts one above another, and their legend below, at `width` inches."""
    letters = int(width * _LETTERS_AN_INCH)
    names = list(dict.fromkeys(curve.label for chart in charts for curve in chart.curves))
    names += [caption for chart in charts for _, _, caption in chart.rings]
    labels = {name: textwrap.fill(name, letters - _HANDLE_LETTERS) for name in names[:_MOST_NAMED]}
    longest = max(map(len, labels.values()), default=0)
    columns = max(min(letters // (longest + _HANDLE_LETTERS), len(labels)), 1)
    lines = -(-sum(label.count("\n") + 1 for label in labels.values()) // columns)
    panel = min(width, 5) * (0.72 if len(charts) == 1 else 0.6)
    with printed_figure(width, len(charts) * panel + _LEGEND_LINE * (lines + 1)) as figure:
        handles: dict[str, Line2D] = {}
        for i, chart in enumerate(charts, 1):
            handles |= draw_on(figure.add_subplot(len(charts), 1, i), chart)
        figure.legend(
            [handles[name] for name in labels],
            [literal(label) for label in labels.values()],
            title=f"the first {len(labels)} of {len(names)}" if len(labels) < len(names) else None,
            loc="outside lower center",
            ncols=columns,
            handlelength=3.4,
            columnspacing=1.2,
            handletextpad=0.5,
            labelspacing=0.35,
        )
        figure.align_ylabels()
    return figure


def draw_on(axes: Axes, chart: Chart) -> dict[str, Line2D]:
    """Draw a chart without a legend. Return what a legend would show, by label."""
    arrowed = [i for i, curve in enumerate(chart.curves) if len(curve.high) and 0 in curve.y]
    step = min(_ARROW_POINTS, 6 * _ARROW_POINTS / max(len(arrowed), 1))
    aside = {i: step * (rank - (len(arrowed) - 1) / 2) for rank, i in enumerate(arrowed)}
    lines = {
        curve.label: _draw_curve(axes, curve, index, chart.log_y, aside.get(index, 0))
        for index, curve in enumerate(chart.curves)
    }
    for x, y, caption in chart.rings:
        (lines[caption],) = axes.plot(
            x, y, "o", markersize=9, markerfacecolor="none", color="black", zorder=4, label=caption
        )
    axes.set(xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
    if chart.title:
        axes.set_title(literal(chart.title))
    if chart.log_x:
        axes.set_xscale("log")
    if chart.log_y and any(max([*curve.y, *curve.high], default=0) > 0 for curve in chart.curves):
        axes.set_yscale("log")
        _plain_if_narrow(axes)
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
        axes.xaxis.set_minor_locator(NullLocator())
    if any(isinstance(x, str) for curve in chart.curves for x in curve.x):
        axes.margins(x=0.15)
    axes.grid(color="0.88", linewidth=0.5)
    return lines


def _draw_curve(axes: Axes, curve: Curve, index: int, log_y: bool, aside: float) -> Line2D:
    """Its arrows stand so many points `aside`, since other curves' often have the same bound."""
    style = index if curve.style is None else curve.style
    colour, y = _COLOURS[style % len(_COLOURS)], np.array(curve.y, float)
    x = np.array([_category(each) if isinstance(each, str) else each for each in curve.x])
    shown = np.isfinite(y) & ((y > 0) | (not log_y))
    joined = x.dtype.kind != "U" and len(x) > 1
    dash = _DASHES[(style if curve.dash is None else curve.dash) % len(_DASHES)]
    (line,) = axes.plot(
        x,
        np.where(shown, y, np.nan),
        label=literal(curve.label),
        color=colour,
        linestyle=dash if joined else "none",
        marker="" if curve.bare and joined else _MARKERS[style % len(_MARKERS)],
        markerfacecolor="white" if curve.hollow else colour,
        markersize=4,
        markeredgewidth=0.7,
        linewidth=1,
    )
    if len(curve.high):
        low, high = np.array(curve.low, float), np.array(curve.high, float)
        bounded = shown & np.isfinite(low) & np.isfinite(high)
        axes.vlines(x[bounded], low[bounded], high[bounded], color=colour, linewidth=0.6)
        if log_y and (y == 0).any():
            arrow = {"marker": r"$\downarrow$", "markersize": 7, "markeredgewidth": 0.2}
            (arrows,) = axes.plot(x[y == 0], high[y == 0], linestyle="none", color=colour, **arrow)  # type: ignore[arg-type]
            shift = ScaledTranslation(aside / 72, 0, axes.figure.dpi_scale_trans)
            arrows.set_transform(axes.transData + shift)
    return line


def _plain_if_narrow(axes: Axes) -> None:
    """Over a decade or so near 1, write 0.06 and not 6 x 10^-2."""
    low, high = axes.get_ylim()
    if high < 30 * low and 1e-3 < low < 1e3:
        steps = (1, 2, 5) if high > 5 * low else range(1, 10)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def _category(name: str) -> str:
    return literal(textwrap.fill(name, 14, break_long_words=False))
