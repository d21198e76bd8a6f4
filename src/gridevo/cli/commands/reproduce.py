"""`gridevo reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import sweep_progress

_FULL, _QUICK = 500, 10


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the figures and report.html.")],
    quick: Annotated[
        bool, typer.Option("--quick", help=f"{_QUICK} frames a point instead of {_FULL}.")
    ] = False,
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="Any other number of frames a point.")
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Compute the paper's figures.

    Run it again to resume or extend it.
    """
    from gridevo.report.reproduce import reproduce

    count = frames if frames is not None else _QUICK if quick else _FULL
    with sweep_progress() as show:
        page = reproduce(out, count, workers, show)
    print(f"Wrote {page}, and each figure as PNG, PDF and CSV")
