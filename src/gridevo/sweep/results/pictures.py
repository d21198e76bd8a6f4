"""Charts of a sweep's rows."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from gridevo import checks
from gridevo.plots.canvas import given_or_new
from gridevo.plots.charts import Chart, Curve, draw_on
from gridevo.sweep.results.archive import read_sweep
from gridevo.sweep.results.labels import quantity, setting_text, value_text
from gridevo.sweep.results.result import SweepResult, columns_of, selected
from gridevo.sweep.results.summary import TARGET_ERRORS, Row
from gridevo.sweep.storage.store import LEVELS

PICTURES = {
    "nmse": ("nmse_db",),
    "time": ("time_ms",),
    "detector_time": ("detector_time_ms",),
    "ber": ("ber", "fer"),
    "coded": ("coded_ber", "bler"),
    "delivered": ("delivered_bits",),
    "path_errors": ("doppler_rmse", "delay_rmse"),
    "detection": ("detection_probability",),
    "false_alarms": ("false_alarm_probability",),
    "target_errors": tuple(TARGET_ERRORS),
}
"""The columns in each picture of a sweep's folder."""

_INTERVALS = {
    "nmse_db": ("nmse_low_db", "nmse_high_db"),
    "median_nmse_db": ("median_low_db", "median_high_db"),
}


def plot_sweep(
    sweep: SweepResult | str | Path,
    y: str = "nmse_db",
    x: str | None = None,
    *,
    methods: Sequence[str] | None = None,
    where: dict[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Column `y` of a sweep's results against column `x`, with 95% intervals and a legend.

    Args:
        sweep: what `run_sweep` returned, or its folder.
        x: by default the noise level as the sweep states it, or Eb/N0 for a coded rate. With only
            one level, it is the first setting that was swept.
        methods: the labels of those to draw, in this order; all by default.
        where: the values that swept settings must have, such as {"channel.speed_kmh": 120}.
    """
    result = sweep if isinstance(sweep, SweepResult) else read_sweep(Path(sweep))
    drawn, axes = chart(selected(result, methods, where), y, x), given_or_new(ax)
    lines = draw_on(axes, drawn).values()
    others = [each for each in axes.get_legend_handles_labels()[0] if each not in lines]
    axes.legend(handles=[*others, *lines], handlelength=3, fontsize="small")
    return axes


def standard_pictures(result: SweepResult, x: str | None = None) -> dict[str, list[Chart]]:
    """The charts of each of `PICTURES` that was measured."""
    measured, pictures = columns_of(result.rows + result.targets), {}
    for name, columns in PICTURES.items():
        # Where no path is scored, as on a dense channel, there are still those that were found.
        shown = [y if y in measured else f"matched_{y}" for y in columns]
        if charts := [chart(result, y, x) for y in shown if y in measured]:
            pictures[name] = charts
    return pictures


def chart(result: SweepResult, y: str, x: str | None = None) -> Chart:
    """One curve for each method and each combination of the other swept settings.

    What is measured of each target of a scene has a curve for each.
    """
    if y in ("detection_probability", *TARGET_ERRORS, *TARGET_ERRORS.values()) and result.targets:
        result = replace(result, rows=result.targets, swept=[*result.swept, "target"])
    checks.keys("column", [y, *([x] if x else [])], columns_of(result.rows)[1:])
    if not all(_is_number(row[y]) for row in result.rows if y in row):
        raise ValueError(f"{y} holds no numbers; it can be drawn only along the x axis")
    level = next((name for name in LEVELS if name in result.swept), "snr_db")
    settings = dict.fromkeys([level, *result.swept])
    varied = [name for name in settings if len(_distinct(result.rows, name)) > 1]
    # Points are joined along one setting, even if the axis shows something that was measured.
    along = x if x in settings else level if x in LEVELS or not varied else varied[0]
    x = x or ("ebn0_db" if along == level and y in PICTURES["coded"] else along)
    groups = _groups(result.rows, along, [name for name in varied if name != along])
    about, curves = quantity(y), []
    for (label, group), look in zip(groups.items(), _looks(groups, result.bounds), strict=True):
        if rows := [row for row in group if x in row and y in row]:
            kinds = {row["bound"] for row in rows if "bound" in row and y.endswith("nmse_db")}
            if kinds:
                label += f" ({kinds.pop() if len(kinds) == 1 else 'mixed'})"
            curves.append(curve_of(label, rows, x, y, **look))
    if y in PICTURES["ber"] and any("blocks" in row for row in result.rows):
        about = replace(about, name=f"{y.upper()} before decoding")
    return Chart("", quantity(x).axis_label, about.axis_label, _alike(curves), log_y=about.log)


def curve_of(label: str, rows: Sequence[Row], x: str, y: str, **look: Any) -> Curve:
    """Column `y` against column `x`, with any interval that it has, unless it is a `bare` bound."""
    numeric = all(_is_number(row[x]) for row in rows)
    ordered = sorted(rows, key=lambda row: row[x]) if numeric else rows
    places = [row[x] if numeric else value_text(row[x]) for row in ordered]
    interval = _INTERVALS.get(y, (f"{y}_low", f"{y}_high"))
    has_bars = not look.get("bare") and all(interval[0] in row for row in rows)
    low, high = ([row[name] for row in ordered if has_bars] for name in interval)
    return Curve(label, places, [row[y] for row in ordered], low, high, **look)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _alike(curves: list[Curve]) -> list[Curve]:
    """If any curve's x is a name, all are."""
    if any(isinstance(x, str) for curve in curves for x in curve.x):
        return [replace(curve, x=[value_text(x) for x in curve.x]) for curve in curves]
    return curves


def _distinct(rows: list[Row], name: str) -> list[Any]:
    return list({str(row[name]): row[name] for row in rows if name in row}.values())


def _groups(rows: list[Row], along: str, others: list[str]) -> dict[str, list[Row]]:
    """The rows of each curve. A method without the option `along` becomes a level line."""
    groups: dict[str, list[Row]] = {}
    places = _distinct(rows, along)
    for row in rows:
        settings = [setting_text(name, row[name]) for name in others if name in row]
        points = [row] if along in row else [row | {along: place} for place in places]
        groups.setdefault(", ".join([row["method"], *settings]), []).extend(points)
    return groups


def _looks(groups: dict[str, list[Row]], bounds: list[str]) -> list[dict[str, Any]]:
    """A curve looks the same in every picture. Bounds have no markers, so their dashes differ.

    A target's bound has the colour of the first curve that it bounds.
    """
    looks: list[dict[str, Any]] = []
    firsts: dict[str, int] = {}
    for style, (label, group) in enumerate(groups.items()):
        bare = group[0]["method"] in bounds
        dash = 1 + sum(look["bare"] for look in looks) if bare else style
        if "target" in group[0]:
            first = firsts.setdefault(label.removeprefix(group[0]["method"]), style)
            style = first if bare else style
        looks.append({"style": style, "bare": bare, "dash": dash, "hollow": style % 2 == 1})
    return looks
