"""The commands on sweeps: `gridevo sweep`, `plot` and `reproduce`."""

from functools import partial
from pathlib import Path

import typer

import gridevo
from gridevo.cli import options
from gridevo.cli.options import flag, switch
from gridevo.cli.output import progress

_FULL, _QUICK = 500, 10
_RESUMES = "finished frames are kept, and the same command resumes"


def sweep(
    config: Path = typer.Argument(metavar="CONFIG.toml", help="What to compare."),
    out: Path = flag("DIR", "For results.csv, plots and the stored frames.", default=...),
    workers: int | None = options.WORKERS,
    cluster: str | None = flag("ADDRESS", "Of a Dask scheduler, such as tcp://127.0.0.1:8786."),
    wait: float | None = flag("SECONDS", "For a cluster's workers. Default: 60, once it had one."),
) -> None:
    """Compare methods on the same seeded frames.

    Run it again to resume or extend it. A short CONFIG.toml:

    \b
        methods = ["refined", "ge", "omp"]
        snr_db = [0, 10, 20]
        frames = 200
        ber = true
    """
    with progress(_RESUMES) as show:
        report = partial(show, "sweep")
        result = gridevo.run_sweep(
            config, out, workers=workers, cluster=cluster, progress=report, wait=wait
        )
    print(result)
    print(f"Wrote {out / 'results.csv'} and plots")
    if result.failures:
        raise typer.Exit(1)


def plot(
    folder: Path = typer.Argument(metavar="DIR", help="The --out folder of a sweep."),
    formats: list[str] | None = flag("NAME", "pdf (default), svg or png. Repeatable.", "--format"),
    out: Path | None = flag("DIR", "For the pictures, if not the sweep's folder."),
    method: list[str] | None = flag("LABEL", "Only this method. Repeatable."),
    where: list[str] | None = flag("COLUMN=VALUE", "Only such rows, as in snr_db=20. Repeatable."),
    x: str | None = flag("COLUMN", "Such as ebn0_db or channel.speed_kmh.", "--x"),
    y: list[str] | None = flag("COLUMN", "Only this, as COLUMN.pdf. Repeatable.", "--y"),
    width: float = flag("INCHES", "A journal's column.", default=3.5),
    everything: bool = switch("--all", "Every sweep in the folder, not just the last."),
) -> None:
    """Draw a sweep's pictures for print, from its stored records.

    Nothing is computed. Columns are those of results.csv.
    """
    from gridevo import checks
    from gridevo.plots.canvas import save
    from gridevo.plots.charts import draw
    from gridevo.sweep.results.archive import read_sweep
    from gridevo.sweep.results.pictures import chart, standard_pictures
    from gridevo.sweep.results.result import selected
    from gridevo.sweep.run import sweep_folder

    kinds = [checks.choice("format", each, ("pdf", "svg", "png")) for each in formats or ["pdf"]]
    if not 2 <= width <= 20:
        raise ValueError(f"--width is in inches, from 2 to 20; got {width:g}")
    pairs = [text.partition("=") for text in where or ()]
    if not all(sign for _, sign, _ in pairs):
        raise ValueError("write --where as COLUMN=VALUE, such as snr_db=20")
    conditions = {column.strip(): value.strip() for column, _, value in pairs}
    result = selected(read_sweep(folder, everything=everything), method, conditions)
    pictures = {name: [chart(result, name, x)] for name in y} if y else standard_pictures(result, x)
    files = {f"{name}.{kind}": charts for name, charts in pictures.items() for kind in kinds}
    target = sweep_folder(out or folder)
    target.check(files)
    for name, charts in files.items():
        with target.writing(name) as path:
            save(draw(*charts, width=width), path)
        print(f"Wrote {target.path / name}")


def reproduce(
    out: Path = flag("DIR", "For the figures and report.html.", default=...),
    quick: bool = switch("--quick", f"{_QUICK} frames a point instead of {_FULL}."),
    frames: int | None = flag("N", "Any other number of frames a point."),
    workers: int | None = options.WORKERS,
) -> None:
    """Compute the paper's figures.

    Run it again to resume or extend it.
    """
    from gridevo.report.reproduce import write_report

    count = frames if frames is not None else _QUICK if quick else _FULL
    with progress(_RESUMES) as show:
        page = write_report(out, count, workers, show)
    print(f"Wrote {page}, and each figure as PNG, PDF and CSV")
