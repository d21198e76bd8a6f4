"""The paper's figures: each as PNG, PDF and CSV, and all in one page."""

import base64
from collections.abc import Callable
from functools import partial
from html import escape
from itertools import zip_longest
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gridevo import __version__
from gridevo.channels.registry import channel
from gridevo.channels.simulation import simulate
from gridevo.estimators.registry import estimator
from gridevo.files.text.table import write_csv
from gridevo.kernels.workers import Progress, WorkerError, local_workers
from gridevo.model.frame import Frame
from gridevo.plots.canvas import save
from gridevo.plots.charts import Chart, draw
from gridevo.plots.panels import evolution
from gridevo.plots.planes import stages
from gridevo.printing import Table
from gridevo.report.figures import CAPTIONS, SEED, charts, studies
from gridevo.sweep.results.summary import Row
from gridevo.sweep.run import FAILURES, carry_out, checked_folder
from gridevo.sweep.settings.config import plan
from gridevo.sweep.storage.folder import CHECKSUMS, EARLIER_CHECKSUMS, Folder
from gridevo.sweep.storage.store import has_records

_TRACED_FRAMES = 20
_PAGE, _TITLE = "report.html", "Grid evolution, reproduced"
_FILES = [*(f"{name}.{kind}" for name in CAPTIONS for kind in ("png", "pdf", "csv")), _PAGE]
_START = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 1rem }}
img {{ max-width: 100%; max-height: 34rem }}
table {{ display: block; overflow-x: auto; border-collapse: collapse; white-space: nowrap }}
th, td {{ padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #ddd }}
</style></head><body><h1>{title}</h1>
<p>Li, Fan, Wang and Liu, 'Grid Evolution for Doubly Fractional Channel Estimation in OTFS Systems',
IEEE Transactions on Vehicular Technology 74(2), 2025, computed by gridevo {version}, an independent
implementation. Each point is the mean of {frames} frames of the paper's set-up, the same for every
method; vertical bars are 95% intervals. To make this page again:
gridevo reproduce --out DIR --frames {frames}</p>"""


def write_report(
    out: Path, frames: int, workers: int | None, progress: Callable[[str, Progress], None]
) -> Path:
    """Run or resume the studies, draw the figures, and return the page."""
    sweeps = {name: plan(settings, out) for name, settings in studies(frames).items()}
    folder = report_folder(out)
    for name, sweep in sweeps.items():
        checked_folder(sweep, out / "sweeps" / name)
    with local_workers(workers) as pool, folder.held():
        fission, fission_end = _fission(folder)
        rows = {}
        for name, sweep in sweeps.items():
            result = carry_out(sweep, out / "sweeps" / name, pool, partial(progress, name))
            if result.failures:
                raise WorkerError(f"an estimator failed; see {out / 'sweeps' / name / FAILURES}")
            rows[name] = result.rows
        parts = [_START.format(title=_TITLE, version=__version__, frames=frames), fission]
        parts += [_chart(folder, *each) for each in charts(rows, fission_end).items()]
        parts += [_schedules(rows["schedules"]), "</body></html>\n"]
        with folder.writing(_PAGE) as page:
            page.write_text("\n".join(parts), "utf-8")
    return out / _PAGE


def report_folder(path: Path) -> Folder:
    """The folder, unless something in it stands in the way of the report."""
    folder = Folder(path, lambda: _implied(path))
    folder.check(_FILES)
    return folder


def _implied(path: Path) -> list[str]:
    """Release 1 kept no checksums. It wrote one figure before the sweeps, and the page last."""
    has_checksums = (path / CHECKSUMS).exists() or (path / EARLIER_CHECKSUMS).exists()
    if has_checksums or not has_records(path / "sweeps" / "iterations"):
        return []
    page = path / _PAGE
    finished = page.is_file() and f"<title>{_TITLE}</title>".encode() in page.read_bytes()
    return _FILES if finished else _FILES[:3]


def _section(folder: Folder, name: str, title: str, figure: Figure, points: list[Row]) -> str:
    """Write a figure's three files, and return it as HTML that holds its own picture."""
    with folder.writing(f"{name}.csv") as path:
        write_csv(path, list(points[0]), points)
    for suffix in ("pdf", "png"):
        with folder.writing(f"{name}.{suffix}") as path:
            save(figure, path)
    data = base64.b64encode((folder.path / f"{name}.png").read_bytes()).decode()
    picture = f'<img alt="{escape(title)}" src="data:image/png;base64,{data}">'
    return f"<h2>{escape(title)}</h2><p>{escape(CAPTIONS[name])}</p>{picture}"


def _chart(folder: Folder, name: str, chart: Chart) -> str:
    columns = ["curve", chart.x_label, chart.y_label, "low", "high"]
    points, table, form = [], [], ".2g" if chart.log_y else ".1f"
    for curve in chart.curves:
        for point in zip_longest(curve.x, curve.y, curve.low, curve.high):
            points.append(dict(zip(columns, (curve.label, *point), strict=True)))
        cells = {f"{x:g}": format(y, form) for x, y in zip(curve.x, curve.y, strict=True)}
        table.append({chart.x_label: curve.label, **cells})
    numbers = f"<details><summary>Numbers</summary>{Table(table).html()}</details>"
    return _section(folder, name, chart.title, draw(chart), points) + numbers


def _fission(folder: Folder) -> tuple[str, float]:
    """The illustration, and the mean iteration at which fission ends."""
    frame = Frame()
    trials = [simulate(channel("paper", frame), 20, SEED, index) for index in range(_TRACED_FRAMES)]
    ge = estimator("ge", frame)
    traces = [ge.estimate(trial.received, trace=True).trace for trial in trials]
    end = np.mean([sum(step.phase == "fission" for step in trace) for trace in traces])

    true, (start, *later) = trials[0].paths, stages(traces[0]).items()
    first = next(step.grid for step in traces[0] if len(step.grid) > len(start[1]))
    grids = dict([start, ("One fission", first), *later])
    points = {**grids, "true paths": np.column_stack([true.dopplers, true.delays])}
    rows = [
        {"stage": name, "doppler": k, "delay": l}
        for name, grid in points.items()
        for k, l in grid.tolist()
    ]
    picture = evolution(frame, true, grids, {})
    return _section(folder, "fission", "Fission", picture, rows), float(end)


def _schedules(rows: list[Row]) -> str:
    table = [
        {
            "variant": str(row.get("schedule", row["method"])),
            "mean NMSE (dB)": f"{row['nmse_db']:.1f}",
            "95% interval": f"{row['nmse_low_db']:.1f} to {row['nmse_high_db']:.1f}",
            "median (dB)": f"{row['median_nmse_db']:.1f}",
            "iterations": f"{row['iterations']:.0f}",
            "points": f"{row['grid_points']:.0f}",
            "multiplications": f"{row['operations']:.2g}",
        }
        for row in rows
    ]
    text = "The paper's schedule, the two that it rejects, and relatives of GE, at 20 dB SNR."
    return f"<h2>Schedules and variants</h2><p>{escape(text)}</p>{Table(table).html()}"
