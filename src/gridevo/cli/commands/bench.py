"""`gridevo bench`."""

from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import print_table
from gridevo.notices import note
from gridevo.printing import formatted

_PICTURE = Path("bench.png")
_FORMS = {
    "median_ms": ".2f",
    "p99_ms": ".2f",
    "time_over_duration": ".2f",
    "nmse_db": ".1f",
    "peak_mb": ".0f",
}


def command(
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this method. Repeatable.")
    ] = None,
    size: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only paper, or large (ten times its window)."),
    ] = None,
    seconds: Annotated[
        float,
        typer.Option(metavar="S", help="Spent on each method, or one frame if that is longer."),
    ] = 3.0,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Accuracy against time.")] = _PICTURE,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The table, as .csv.")] = None,
    json: options.Json = False,
) -> None:
    """Measure each method's time, accuracy and memory.

    Each runs on one thread, at 20 dB SNR, with the noise variance given.
    """
    from json import dumps

    from gridevo import checks
    from gridevo.estimators.registry import METHODS
    from gridevo.files.access import PICTURE_SUFFIXES, check_outputs, check_suffix
    from gridevo.files.text.writing import write_csv
    from gridevo.plots.canvas import save
    from gridevo.report.bench import SIZES, bench, picture

    methods = [checks.choice("method", name, METHODS) for name in method or METHODS]
    sizes = [checks.choice("size", size, SIZES)] if size else list(SIZES)
    check_suffix(plot, PICTURE_SUFFIXES)
    check_suffix(out, [".csv"])
    check_outputs([plot, out], [])
    rows = []
    for row in bench(methods, sizes, checks.number("--seconds", seconds, 0)):
        rows.append(row)
        note(f"{len(rows)} of {len(methods) * len(sizes)}: {row['method']}, {row['size']} frame")
    save(picture(rows), plot)
    if out:
        write_csv(out, list(rows[0]), rows)
    if json:
        print(dumps(rows))
    else:
        print_table([formatted(row, _FORMS) for row in rows], left=2)
        print(f"Wrote {plot}")
