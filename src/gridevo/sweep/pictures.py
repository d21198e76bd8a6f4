"""Charts of a sweep's rows."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from gridevo.plots.canvas import save
from gridevo.plots.charts import Chart, Curve, draw
from gridevo.sweep.methods import BOUNDS
from gridevo.sweep.summary import Row

# For each picture: its panels, as the column, the axis's label, and the columns of its interval.
_PICTURES: dict[str, list[tuple[str, str, tuple[str, ...]]]] = {
    "nmse": [("nmse_db", "mean NMSE (dB)", ("nmse_low_db", "nmse_high_db"))],
    "time": [("time_ms", "time a frame (ms)", ())],
    "ber": [
        ("ber", "bit error rate", ("ber_low", "ber_high")),
        ("fer", "frame error rate", ("fer_low", "fer_high")),
    ],
    "path_errors": [
        ("doppler_rmse", "Doppler RMSE (bins)", ()),
        ("delay_rmse", "delay RMSE (bins)", ()),
    ],
}


def curve_of(
    label: str, rows: Sequence[Row], x: str, y: str, interval: Sequence[str] = (), **look: Any
) -> Curve:
    """Column `y` against column `x`."""
    numeric = all(isinstance(row[x], Real) and not isinstance(row[x], bool) for row in rows)
    ordered = sorted(rows, key=lambda row: row[x]) if numeric else rows
    places = [row[x] if numeric else str(row[x]) for row in ordered]
    low, high = ([row[name] for row in ordered] for name in interval) if interval else ([], [])
    return Curve(label, places, [row[y] for row in ordered], low, high, **look)


def write_pictures(rows: list[Row], swept: list[str], folder: Path) -> None:
    """One PNG for each thing that was measured. That of anything else is removed."""
    varied = [name for name in ("snr_db", *swept) if len(_distinct(rows, name)) > 1]
    x = varied[0] if varied else "snr_db"
    for name, panels in _PICTURES.items():
        measured = [row for row in rows if panels[0][0] in row]
        path, groups = folder / f"{name}.png", _groups(measured, x, _distinct(rows, x), varied[1:])
        if not groups:
            path.unlink(missing_ok=True)
            continue
        charts = [
            Chart(
                "95% intervals" if interval else "",
                "SNR (dB)" if x == "snr_db" else x,
                label,
                [
                    curve_of(title, group, x, y, interval, bare=group[0]["method"] in BOUNDS)
                    for title, group in groups.items()
                ],
                log_y=name != "nmse",
            )
            for y, label, interval in panels
        ]
        save(draw(*charts), path)


def _distinct(rows: list[Row], name: str) -> list[Any]:
    return list({str(row[name]): row[name] for row in rows if name in row}.values())


def _groups(rows: list[Row], x: str, places: list[Any], others: list[str]) -> dict[str, list[Row]]:
    """The rows of each curve. A method without the option `x` becomes a level line."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        settings = [f"{name.rpartition('.')[2]}={row[name]}" for name in others if name in row]
        points = [row] if x in row else [row | {x: place} for place in places]
        groups.setdefault(", ".join([row["method"], *settings]), []).extend(points)
    return groups
