"""A sweep's rows, from its plan and its records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gridevo import checks
from gridevo.printing import Table, Tabular, formatted
from gridevo.sweep.jobs.methods import BOUNDS
from gridevo.sweep.results.labels import value_text
from gridevo.sweep.results.summary import TARGET_ERRORS, Row, summarise, summarise_targets
from gridevo.sweep.storage.store import LEVELS, Plan, Store

_SHOWN = {
    "frames": "d",
    "bound": "s",
    "nmse_db": ".1f",
    "nmse_low_db": ".1f",
    "nmse_high_db": ".1f",
    "median_nmse_db": ".1f",
    "time_ms": ".2f",
    "detector_time_ms": ".2f",
    "doppler_rmse": ".4f",
    "delay_rmse": ".4f",
    "detection_probability": ".3f",
    "false_alarm_probability": ".3f",
    "bit_errors": "d",
    "ber": ".2e",
    "coded_ber": ".2e",
    "bler": ".2e",
    "delivered_bits": ".0f",
}
_SHOWN_OF_TARGETS = {
    "target": "d",
    "detection_probability": ".3f",
    **{name: "#.3g" for pair in TARGET_ERRORS.items() for name in pair},
}
_SET_UP = ("frame", "channel", "impairments", "snr_db", "seed", "sent_known", "data", "modulation")


@dataclass(frozen=True, repr=False)
class SweepResult(Tabular):
    """What a sweep found. It prints as a table, and `plot_sweep` draws it.

    Attributes:
        rows: those of results.csv, one for each method and point.
        failures: those of failures.csv, one for each frame on which an estimator failed.
        swept: the names of the columns that hold swept settings.
        bounds: the labels of the methods that are bounds, and not estimators.
        targets: those of targets.csv, one for each row and each target of a scene.
    """

    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    swept: list[str]
    bounds: list[str] = field(default_factory=list)
    targets: list[dict[str, Any]] = field(default_factory=list)

    def _table(self) -> Table:
        targets = [row for row in self.targets if row["method"] not in self.bounds] or self.targets
        below = self._shown(targets, _SHOWN_OF_TARGETS) if targets else None
        return replace(self._shown(self.rows, _SHOWN), then=below)

    def _shown(self, rows: list[Row], measures: dict[str, str]) -> Table:
        measured = [name for name in measures if any(name in row for row in rows)]
        columns = ["method", "snr_db", *self.swept, *measured]
        forms = dict.fromkeys(LEVELS, ".4g") | measures
        shown = ({name: row.get(name) for name in columns} for row in rows)
        return Table([formatted(row, forms) for row in shown], left=1)


def tabulate(plan: Plan, stored: Store) -> SweepResult:
    """A row for each point that has records."""
    rows, failures, bounds, targets = [], [], {}, []
    for point in plan.points:
        job, records = stored.jobs.get(point.key), plan.counted(stored.frames.get(point.key, {}))
        if not job or not records:
            continue
        head = {"method": point.label, "snr_db": job["snr_db"], **point.swept}
        rows.append(head | summarise(job, records) | head)
        targets += [(job, head | row) for row in summarise_targets(records)]
        failures += [
            head | {"seed": job["seed"], "frame": index, "error": record["failure"]}
            for index, record in enumerate(records)
            if "failure" in record
        ]
        bounds[point.label] = job["method"] in BOUNDS
    swept = dict.fromkeys(name for point in plan.points for name in point.swept)
    labels = [name for name in bounds if bounds[name]]
    return SweepResult(rows, failures, list(swept), labels, _beside_bounds(targets))


def _beside_bounds(targets: list[tuple[Row, Row]]) -> list[Row]:
    """Each job's row of a target, with the first `crb` that was told as much of the same frames."""

    def set_up(job: Row, row: Row) -> str:
        return repr([row["target"], *map(job.get, _SET_UP)])

    bounds = {set_up(job, row): row for job, row in reversed(targets) if job["method"] == "crb"}
    rows = []
    for job, row in targets:
        bound = {} if job["method"] in BOUNDS else bounds.get(set_up(job, row), {})
        both = dict(row)
        for error, name in TARGET_ERRORS.items():  # each bound follows its error
            both |= {error: both.pop(error)} if error in both else {}
            both |= {name: bound[error]} if error in bound else {}
        rows.append(both)
    return rows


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
    rows, targets = (
        [row for label in labels for row in table if row["method"] == label]
        for table in (result.rows, result.targets)
    )
    for column, value in (where or {}).items():
        checks.keys("column", [column], columns_of(rows + targets))
        values = dict.fromkeys(_spelt(row[column]) for row in rows + targets if column in row)
        checks.keys(column, [_spelt(value)], values)
        rows, targets = (
            [row for row in table if _spelt(row.get(column, value)) == _spelt(value)]
            for table in (rows, targets)
        )
    return replace(result, rows=rows, targets=targets)


def _spelt(value: Any) -> str:
    """The same for a value and for the ways in which it may be typed."""
    try:
        return f"{float(str(value)):.12g}"
    except ValueError:
        return value_text(value).lower().replace("[", "(").replace("]", ")")
