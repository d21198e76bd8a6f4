"""`gridevo sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import print_table, sweep_progress
from gridevo.printing import formatted

_SHOWN = {
    "frames": "d",
    "nmse_db": ".1f",
    "nmse_low_db": ".1f",
    "nmse_high_db": ".1f",
    "median_nmse_db": ".1f",
    "time_ms": ".2f",
    "bit_errors": "d",
    "ber": ".2e",
}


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
        result = run_sweep(
            config, out, workers=workers, cluster=cluster, progress=partial(show, "sweep")
        )
    measured = [name for name in _SHOWN if any(name in row for row in result.rows)]
    columns, forms = ["method", "snr_db", *result.swept, *measured], {"snr_db": "g", **_SHOWN}
    shown = [{name: row.get(name) for name in columns} for row in result.rows]
    print_table([formatted(row, forms) for row in shown], left=1)
    print(f"Wrote {out / 'results.csv'} and plots")
    if result.failures:
        raise typer.Exit(1)
