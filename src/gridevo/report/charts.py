"""The paper's result figures, from the rows of the studies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridevo.plots.charts import Chart, Curve
from gridevo.report.studies import LABELS, RESOLUTIONS
from gridevo.sweep.results.pictures import curve_of
from gridevo.sweep.results.summary import Row

_NMSE, _INTERVAL = "mean NMSE (dB)", ("nmse_low_db", "nmse_high_db")
_SOLID, _DASHED, _DASH_DOT, _DOTTED = range(4)


def _curves(
    rows: list[Row], x: str, y: str = "nmse_db", interval: Sequence[str] = _INTERVAL
) -> list[Curve]:
    """A method keeps its marker in every figure. Its "+" variant is dotted and hollow."""
    return [
        curve_of(
            label,
            chosen,
            x,
            y,
            interval,
            style=style,
            dash=_DOTTED if suffix else style % 3,
            hollow=bool(suffix),
        )
        for suffix in ("", "+")
        for style, name in enumerate(LABELS.values())
        if (chosen := [row for row in rows if row["method"] == (label := name + suffix)])
    ]


def _with_fission_end(chart: Chart, iteration: float) -> Chart:
    ge = chart.curves[0]
    height = float(np.interp(iteration, ge.x, ge.y))
    ticks = {float(tick): str(tick) for tick in (1, 2, 5, 10, 20, 50, 100, 200)}
    return replace(chart, rings=[(iteration, height, "end of fission")], log_x=True, x_ticks=ticks)


def complexity(rows: list[Row], fission_end: float) -> Chart:
    curves = _curves(rows, "max_iterations", "operations", ())
    chart = Chart(
        "Accumulated complexity, 20 dB SNR",
        "iteration",
        "complex multiplications",
        curves,
        log_y=True,
    )
    return _with_fission_end(chart, fission_end)


def convergence(rows: list[Row], fission_end: float) -> Chart:
    chart = Chart("Convergence, 20 dB SNR", "iteration", _NMSE, _curves(rows, "max_iterations"))
    return _with_fission_end(chart, fission_end)


def against_snr(rows: list[Row], data: bool) -> Chart:
    title = "With data around the guard" if data else "Pilot only, as the paper's model has it"
    return Chart(
        title, "SNR (dB)", _NMSE, _curves([row for row in rows if row["data"] == data], "snr_db")
    )


def against_resolution(rows: list[Row]) -> Chart:
    curves = _curves([row | {"r": row.get("r_min", row.get("resolution"))} for row in rows], "r")
    ticks = {float(step): f"1/{1 / step:g}" if step < 1 else "1" for step in RESOLUTIONS}
    return Chart(
        "Resolution, 20 dB SNR", "r_min or r (bins)", _NMSE, curves, log_x=True, x_ticks=ticks
    )


def beyond_the_paper(rows: list[Row], paper_rows: list[Row]) -> Chart:
    def curve(name: str, label: str, style: int, dash: int) -> Curve:
        chosen, bound = [row for row in rows if row["method"] == name], name.startswith("crb")
        return curve_of(
            label,
            chosen,
            "snr_db",
            "nmse_db",
            () if bound else _INTERVAL,
            style=style,
            dash=dash,
            bare=bound,
        )

    best = [
        each for each in against_snr(paper_rows, True).curves if each.label in ("GE", "2D off-grid")
    ]
    curves = [
        curve("refined", "refined", 2, _SOLID),
        curve("crb", "Cramér-Rao bound", 0, _DASHED),
        curve("crb-no-leakage", "the same, no leakage", 7, _DOTTED),
        curve("oracle", "known positions", 3, _DASH_DOT),
    ]
    return Chart("refined and the bounds, with data", "SNR (dB)", _NMSE, best + curves)
