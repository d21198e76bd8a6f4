"""The paper's figures: each as PNG, PDF and CSV, and all in one page."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gridevo import __version__
from gridevo.channels.registry import channel
from gridevo.channels.simulation import simulate
from gridevo.estimators.registry import estimator
from gridevo.files.text.writing import write_csv
from gridevo.kernels.workers import Progress, WorkerError, Workers, local_workers
from gridevo.model.frame import Frame
from gridevo.plots.canvas import save
from gridevo.plots.charts import Chart, draw, write_chart
from gridevo.plots.panels import evolution
from gridevo.plots.planes import stages
from gridevo.report import charts
from gridevo.report.files import PAGE, TITLE, report_folder
from gridevo.report.page import Section, write_page
from gridevo.report.studies import SEED, studies
from gridevo.sweep.results.outputs import FAILURES, checked_folder
from gridevo.sweep.results.summary import Row
from gridevo.sweep.run import carry_out
from gridevo.sweep.settings.config import Sweep, plan
from gridevo.sweep.storage.folder import Folder

_TRACED_FRAMES = 20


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
        rows = {
            name: _rows(sweep, out / "sweeps" / name, pool, partial(progress, name))
            for name, sweep in sweeps.items()
        }
        introduction = (
            "Li, Fan, Wang and Liu, 'Grid Evolution for Doubly Fractional Channel Estimation in "
            "OTFS Systems', IEEE Transactions on Vehicular Technology 74(2), 2025, computed by "
            f"gridevo {__version__}, an independent implementation. Each point is the mean of "
            f"{frames} frames of the paper's set-up, the same for every method; vertical bars are "
            f"95% intervals. To make this page again: gridevo reproduce --out DIR --frames {frames}"
        )
        sections = [fission, *_results(folder, rows, fission_end), _schedules(rows["schedules"])]
        with folder.writing(PAGE) as page:
            write_page(page, TITLE, introduction, sections)
    return out / PAGE


def _rows(
    sweep: Sweep, path: Path, pool: Workers, progress: Callable[[Progress], None]
) -> list[Row]:
    result = carry_out(sweep, path, pool, progress)
    if result.failures:
        raise WorkerError(f"an estimator failed; see {path / FAILURES}")
    return result.rows


def _results(folder: Folder, rows: dict[str, list[Row]], fission_end: float) -> list[Section]:
    section = partial(_chart_section, folder)
    return [
        section(
            "complexity",
            charts.complexity(rows["iterations"], fission_end),
            "Multiplications as the paper's equations count them. A curve levels off as frames "
            "converge. The 2D methods have several stages, and each may take this many iterations.",
        ),
        section(
            "convergence",
            charts.convergence(rows["iterations"], fission_end),
            "The estimate that each method has when it is stopped after this many iterations.",
        ),
        section(
            "nmse_snr",
            charts.against_snr(rows["snr"], True),
            "Uniform grids have 561 points, and their '+' variants 112. Fractional paths carry "
            "data through the guard into the window, which sets a floor at high SNR.",
        ),
        section(
            "nmse_snr_no_data",
            charts.against_snr(rows["snr"], False),
            "The same frames with the data left out, so that nothing leaks into the window.",
        ),
        section(
            "nmse_resolution",
            charts.against_resolution(rows["resolution"]),
            "GE's finest interval r_min, against the step r of the uniform grids.",
        ),
        section(
            "bounds",
            charts.beyond_the_paper(rows["bounds"], rows["snr"]),
            "Not in the paper. refined models the leakage and is given the noise variance. The "
            "oracle is told each path's position and power.",
        ),
    ]


def _chart_section(folder: Folder, name: str, chart: Chart, text: str) -> Section:
    with folder.writing(f"{name}.csv") as path:
        write_chart(chart, path)
    table = [
        {chart.x_label: curve.label}
        | {
            f"{x:g}": f"{y:.2g}" if chart.log_y else f"{y:.1f}"
            for x, y in zip(curve.x, curve.y, strict=True)
        }
        for curve in chart.curves
    ]
    return Section(chart.title, text, _saved(draw(chart), folder, name), table)


def _saved(figure: Figure, folder: Folder, name: str) -> Path:
    for suffix in ("pdf", "png"):
        with folder.writing(f"{name}.{suffix}") as path:
            save(figure, path)
    return folder.path / f"{name}.png"


def _fission(folder: Folder) -> tuple[Section, float]:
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
    rows = (
        {"stage": name, "doppler": k, "delay": l}
        for name, grid in points.items()
        for k, l in grid.tolist()
    )
    with folder.writing("fission.csv") as path:
        write_csv(path, ["stage", "doppler", "delay"], rows)
    picture = _saved(evolution(frame, true, grids, {}), folder, "fission")
    text = (
        "One frame at 20 dB SNR. Points are added beside local maxima; the strong ones then move."
    )
    return Section("Fission", text, picture), float(end)


def _schedules(rows: list[Row]) -> Section:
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
    return Section("Schedules and variants", text, table=table)
