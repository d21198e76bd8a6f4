"""`gridevo sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import sweep_progress


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.toml", help="What to compare.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For results.csv, plots and the stored frames.")
    ],
    workers: options.Workers = None,
    cluster: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://127.0.0.1:8786."
        ),
    ] = None,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How long a cluster may have no workers. Default: 60, once it has had one.",
        ),
    ] = None,
) -> None:
    """Compare methods on the same seeded frames.

    Run it again to resume or extend it. A short CONFIG.toml:

    \b
        methods = ["refined", "ge", "omp"]
        snr_db = [0, 10, 20]
        frames = 200
        ber = true
    """
    from gridevo.sweep.run import run_sweep

    with sweep_progress() as show:
        report = partial(show, "sweep")
        result = run_sweep(
            config, out, workers=workers, cluster=cluster, progress=report, wait=wait
        )
    print(result)
    print(f"Wrote {out / 'results.csv'} and plots")
    if result.failures:
        raise typer.Exit(1)
