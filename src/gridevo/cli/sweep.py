"""`gridevo sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import print_table, sweep_progress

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
    config: Annotated[
        Path,
        typer.Argument(
            metavar="CONFIG.toml",
            help='Such as: methods = ["ge", "omp"], snr_db = [10, 20], frames = 200, one a line.',
        ),
    ],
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
    """Compare methods on the same seeded frames. Run it again to resume or extend it."""
    from gridevo.sweep.run import run_sweep

    with sweep_progress() as show:
        result = run_sweep(
            config, out, workers=workers, cluster=cluster, progress=partial(show, "sweep")
        )
    print_table(
        [
            {"method": row["method"], "snr_db": f"{row['snr_db']:g}"}
            | {name: str(row.get(name, "")) for name in result.swept}
            | {
                name: format(row[name], form) if name in row else ""
                for name, form in _SHOWN.items()
                if any(name in each for each in result.rows)
            }
            for row in result.rows
        ],
        left=1,
    )
    print(f"Wrote {out / 'results.csv'} and plots")
    if result.failures:
        raise typer.Exit(1)
