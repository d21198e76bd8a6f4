"""The paper's result figures: the sweeps behind them, their charts and their captions."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridevo.plots.charts import Chart, Curve
from gridevo.sweep.results.pictures import curve_of
from gridevo.sweep.results.summary import Row

SEED = 2025

_LABELS = {
    "ge": "GE",
    "ongrid-sbl": "on-grid",
    "offgrid-1d": "1D off-grid",
    "offgrid-2d": "2D off-grid-U",
    "offgrid-2d-combined": "2D off-grid",
}
"""The paper's names for its methods."""

_COARSE = (8 / 13, 4 / 7)  # 14 x 8 = 112 points: the paper's "+" variants have about 110
_SNRS = [0, 5, 10, 15, 20, 25, 30]
_ITERATIONS = [1, 2, 4, 7, 10, 15, 20, 30, 50, 100, 150, 200]
_RESOLUTIONS = [1, 0.5, 0.25, 0.125]
_NMSE = "mean NMSE (dB)"
_SOLID, _DASHED, _DASH_DOT, _DOTTED = range(4)
_BEYOND_THE_PAPER = {  # each method's label, style and dash
    "refined": ("refined", 2, _SOLID),
    "crb": ("Cramér-Rao bound", 0, _DASHED),
    "crb-no-leakage": ("the same, no leakage", 7, _DOTTED),
    "oracle": ("known positions", 3, _DASH_DOT),
}

CAPTIONS = {
    "fission": "One frame at 20 dB SNR. Points are added beside local maxima; the strong ones then "
    "move.",
    "complexity": "Multiplications as the paper's equations count them. A curve levels off as "
    "frames converge. The 2D methods have several stages, and each may take this many iterations.",
    "convergence": "The estimate that each method has when it is stopped after this many "
    "iterations.",
    "nmse_snr": "Uniform grids have 561 points, and their '+' variants 112. Fractional paths carry "
    "data through the guard into the window, which sets a floor at high SNR.",
    "nmse_snr_no_data": "The same frames without data, so that nothing leaks into the window.",
    "nmse_resolution": "GE's finest interval r_min, against the step r of the uniform grids.",
    "bounds": "Not in the paper. refined models the leakage and is given the noise variance. The "
    "oracle is told each path's position and power.",
}
"""Of each figure, by the name of its files."""


def studies(frames: int) -> dict[str, dict[str, Any]]:
    """Each sweep's settings, by the name of its folder. The paper's methods learn the noise."""
    paper: list[dict[str, Any]] = [
        {"name": name, "label": label} for name, label in _LABELS.items()
    ]
    ge = paper[0]
    ge["refresh_every"] = 1  # every step is then the paper's, and so are their counts
    plus = [each | {"label": each["label"] + "+", "resolution": _COARSE} for each in paper[1:]]
    spacing = {"sweep": _RESOLUTIONS}
    shared = {"frames": frames, "seed": SEED, "snr_db": 20, "noise_known": False}
    own: dict[str, dict[str, Any]] = {
        "iterations": {"methods": [each | {"max_iterations": _ITERATIONS} for each in paper]},
        "snr": {"methods": paper + plus, "snr_db": _SNRS, "data": [True, False]},
        "resolution": {
            "methods": [paper[0] | {"r_min": spacing}]
            + [each | {"resolution": spacing} for each in paper[1:]]
        },
        "schedules": {
            "methods": [
                ge | {"label": "ge", "schedule": ["sequential", "joint", "alternating"]},
                ge | {"label": "ge, no adjustment", "max_adjustments": 0},
                ge | {"label": "ge, 10 steps a fission", "steps_per_fission": 10},
                ge | {"name": "ge-lines", "label": "ge-lines"},
                "ge-fixed",
            ]
        },
        "bounds": {
            "methods": list(_BEYOND_THE_PAPER),
            "snr_db": _SNRS,
            "noise_known": True,
        },
    }
    return {name: shared | settings for name, settings in own.items()}


def charts(rows: dict[str, list[Row]], fission_end: float) -> dict[str, Chart]:
    """From the rows of the `studies`, and the mean iteration at which fission ends."""
    counts = _curves(rows["iterations"], "max_iterations", "operations")
    cost = Chart(
        "Accumulated complexity, 20 dB SNR", "iteration", "complex multiplications", counts
    )
    errors = _curves(rows["iterations"], "max_iterations")
    convergence = Chart("Convergence, 20 dB SNR", "iteration", _NMSE, errors)

    with_data = _curves([row for row in rows["snr"] if row["data"]], "snr_db")
    alone = _curves([row for row in rows["snr"] if not row["data"]], "snr_db")

    steps = [row | {"r": row.get("r_min", row.get("resolution"))} for row in rows["resolution"]]
    resolution = Chart("Resolution, 20 dB SNR", "r_min or r (bins)", _NMSE, _curves(steps, "r"))
    ticks = {float(step): f"1/{1 / step:g}" if step < 1 else "1" for step in _RESOLUTIONS}

    best = [curve for curve in with_data if curve.label in ("GE", "2D off-grid")]
    for name, (label, style, dash) in _BEYOND_THE_PAPER.items():
        own = [row for row in rows["bounds"] if row["method"] == name]
        look = {"style": style, "dash": dash, "bare": name.startswith("crb")}
        best.append(curve_of(label, own, "snr_db", "nmse_db", **look))
    return {
        "complexity": _with_fission_end(replace(cost, log_y=True), fission_end),
        "convergence": _with_fission_end(convergence, fission_end),
        "nmse_snr": Chart("With data around the guard", "SNR (dB)", _NMSE, with_data),
        "nmse_snr_no_data": Chart("Pilot only, as in the paper's model", "SNR (dB)", _NMSE, alone),
        "nmse_resolution": replace(resolution, log_x=True, x_ticks=ticks),
        "bounds": Chart("refined and the bounds, with data", "SNR (dB)", _NMSE, best),
    }


def _curves(rows: list[Row], x: str, y: str = "nmse_db") -> list[Curve]:
    """A method keeps its marker in every figure. Its "+" variant is dotted and hollow."""
    curves = []
    for suffix in ("", "+"):
        for style, name in enumerate(_LABELS.values()):
            look = {
                "style": style,
                "dash": _DOTTED if suffix else style % 3,
                "hollow": bool(suffix),
            }
            if own := [row for row in rows if row["method"] == name + suffix]:
                curves.append(curve_of(name + suffix, own, x, y, **look))
    return curves


def _with_fission_end(chart: Chart, iteration: float) -> Chart:
    ge = chart.curves[0]
    height = float(np.interp(iteration, ge.x, ge.y))
    ticks = {float(tick): str(tick) for tick in (1, 2, 5, 10, 20, 50, 100, 200)}
    return replace(chart, rings=[(iteration, height, "end of fission")], log_x=True, x_ticks=ticks)
