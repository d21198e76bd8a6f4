"""A sweep's rows, from its plan and its records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gridevo import checks
from gridevo.printing import Table, Tabular, formatted
from gridevo.sweep.jobs.methods import BOUNDS
from gridevo.sweep.results.labels import value_text
from gridevo.sweep.results.summary import Row, summarise
from gridevo.sweep.storage.plan import LEVELS, Plan
from gridevo.sweep.storage.store import Stored

_SHOWN = {
    "frames": "d",
    "nmse_db": ".1f",
    "nmse_low_db": ".1f",
    "nmse_high_db": ".1f",
    "median_nmse_db": ".1f",
    "time_ms": ".2f",
    "detector_time_ms": ".2f",
    "doppler_rmse": ".4f",
    "delay_rmse": ".4f",
    "bit_errors": "d",
    "ber": ".2e",
    "coded_ber": ".2e",
    "bler": ".2e",
    "delivered_bits": ".0f",
}


@dataclass(frozen=True, repr=False)
class SweepResult(Tabular):
    """What a sweep found. It prints as a table, and `plot_sweep` draws it.

    Attributes:
        rows: those of results.csv, one for each method and point.
        failures: those of failures.csv, one for each frame on which an estimator failed.
        swept: the names of the columns that hold swept settings.
        bounds: the labels of the methods that are bounds, and not estimators.
    """

    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    swept: list[str]
    bounds: list[str] = field(default_factory=list)

    def _table(self) -> Table:
        measured = [name for name in _SHOWN if any(name in row for row in self.rows)]
        columns = ["method", "snr_db", *self.swept, *measured]
        forms = dict.fromkeys(LEVELS, ".4g") | _SHOWN
        shown = ({name: row.get(name) for name in columns} for row in self.rows)
        return Table([formatted(row, forms) for row in shown], left=1)


def tabulate(plan: Plan, stored: Stored) -> SweepResult:
    """A row for each point that has records."""
    rows, failures, bounds = [], [], {}
    for point in plan.points:
        job, records = stored.jobs.get(point.key), plan.counted(stored.frames.get(point.key, {}))
        if not job or not records:
            continue
        head = {"method": point.label, "snr_db": job["snr_db"], **point.swept}
        rows.append(head | summarise(job, records) | head)
        failures += [
            head | {"seed": job["seed"], "frame": index, "error": record["failure"]}
            for index, record in enumerate(records)
            if "failure" in record
        ]
        bounds[point.label] = job["method"] in BOUNDS
    swept = dict.fromkeys(name for point in plan.points for name in point.swept)
    return SweepResult(rows, failures, list(swept), [name for name in bounds if bounds[name]])


def columns_of(rows: list[Row], swept: Sequence[str] = ()) -> list[str]:
    """The names in the rows, in the order of results.csv."""
    fullest_first = sorted(rows, key=len, reverse=True)
    names = ["method", "snr_db", *swept, *(name for row in fullest_first for name in row)]
    return list(dict.fromkeys(names))


def selected(
    result: SweepResult, methods: Sequence[str] | None, where: Mapping[str, Any] | None
) -> SweepResult:
    """The rows of these methods, in this order, whose columns have the values in `where`."""
    known = list(dict.fromkeys(row["method"] for row in result.rows))
    labels = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods or known))
    checks.keys("method", labels, known)
    rows = [row for label in labels for row in result.rows if row["method"] == label]
    for column, value in (where or {}).items():
        checks.keys("column", [column], columns_of(rows))
        values = dict.fromkeys(_spelt(row[column]) for row in rows if column in row)
        checks.keys(column, [_spelt(value)], values)
        rows = [row for row in rows if _spelt(row.get(column, value)) == _spelt(value)]
    return replace(result, rows=rows)


def _spelt(value: Any) -> str:
    """The same for a value and for the ways in which it may be typed."""
    try:
        return f"{float(str(value)):.12g}"
    except ValueError:
        return value_text(value).lower().replace("[", "(").replace("]", ")")
