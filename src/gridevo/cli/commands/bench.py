"""`gridevo bench`."""

from json import dumps
from pathlib import Path

from gridevo.cli import options
from gridevo.cli.options import flag, output
from gridevo.cli.output import print_table
from gridevo.files.access import PICTURE_SUFFIXES, check_outputs
from gridevo.notices import note
from gridevo.printing import formatted

_FORMS = {
    "median_ms": ".2f",
    "p99_ms": ".2f",
    "time_over_duration": ".2f",
    "nmse_db": ".1f",
    "peak_mb": ".0f",
}


def bench(
    method: list[str] | None = flag("NAME", "Only this method. Repeatable."),
    size: str | None = flag("NAME", "Only paper, or large (ten times its window)."),
    seconds: float = flag("S", "Spent on each method, or one frame if that is longer.", default=3),
    plot: Path = output(PICTURE_SUFFIXES, "Accuracy against time.", default="bench.png"),
    out: Path | None = output([".csv"], "The table, as .csv."),
    json: bool = options.JSON,
) -> None:
    """Measure each method's time, accuracy and memory.

    Each runs on one thread, at 20 dB SNR, with the noise variance given.
    """
    from gridevo import METHODS, checks
    from gridevo.files.text.table import write_csv
    from gridevo.plots.canvas import save
    from gridevo.report.bench import SIZES, measured, picture

    methods = [checks.choice("method", name, METHODS) for name in method or METHODS]
    sizes = [checks.choice("size", size, SIZES)] if size else list(SIZES)
    check_outputs([plot, out], [])
    rows = []
    for row in measured(methods, sizes, checks.number("--seconds", seconds, 0)):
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
