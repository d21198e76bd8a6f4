"""A sweep from its settings to its files."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.files.tables import write_csv
from gridevo.files.toml import read_toml
from gridevo.sweep.config import Plan, plan
from gridevo.sweep.pictures import write_pictures
from gridevo.sweep.schedule import Progress, compute
from gridevo.sweep.store import open_store
from gridevo.sweep.summary import Row, summarise
from gridevo.sweep.workers import Workers, cluster_workers, local_workers


@dataclass(frozen=True)
class SweepResult:
    """What a sweep wrote.

    Attributes:
        rows: those of results.csv, one for each method and point.
        failures: those of failures.csv, one for each frame on which an estimator failed.
        swept: the names of the columns that hold swept settings.
    """

    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    swept: list[str]


def run_sweep(
    config: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> SweepResult:
    """Run a sweep, or resume it, and write results.csv and plots into the folder `out`.

    Args:
        config: a TOML file, or the same settings as a dict.
        workers: local processes; all cores by default.
        cluster: the address of a Dask scheduler to use instead.
        progress: called now and then with an object that has `done`, `total` and `seconds_left`.
    """
    if workers is not None and cluster is not None:
        raise ValueError("give workers or cluster, not both: a cluster has workers of its own")
    if isinstance(config, Mapping):
        wanted = plan(config, Path())
    else:
        wanted = plan(read_toml(Path(config)), Path(config).parent)
    for message in wanted.warnings:
        warnings.warn(message, checks.ModelWarning, stacklevel=2)
    with local_workers(workers) if cluster is None else cluster_workers(cluster) as pool:
        result = carry_out(wanted, Path(out), pool, progress)
    if result.failures:
        warnings.warn(_failure_message(result.failures, Path(out)), stacklevel=2)
    return result


def carry_out(
    wanted: Plan, folder: Path, pool: Workers, progress: Callable[[Progress], None] | None
) -> SweepResult:
    """Compute what the folder lacks, and write its tables and plots."""
    with open_store(folder) as store:
        if store.damaged_lines:
            logging.getLogger("gridevo").warning(
                "%d damaged line(s) in %s are skipped, and their frames redone",
                store.damaged_lines,
                folder,
            )
        records = compute(wanted, store, pool, progress or (lambda _: None))
        rows = [summarise(point, records[point.job.key]) for point in wanted.points]
        failures = [
            {"method": point.label, "snr_db": point.job.snr_db, **point.swept}
            | {"seed": point.job.seed, "frame": index, "error": record["failure"]}
            for point in wanted.points
            for index, record in enumerate(records[point.job.key])
            if "failure" in record
        ]
        swept = list(dict.fromkeys(name for point in wanted.points for name in point.swept))
        write_csv(folder / "results.csv", _columns(rows, swept), rows)
        if failures:
            write_csv(folder / "failures.csv", _columns(failures, swept), failures)
        else:
            (folder / "failures.csv").unlink(missing_ok=True)
        write_pictures(rows, swept, folder)
    return SweepResult(rows, failures, swept)


def _columns(rows: list[Row], swept: list[str]) -> list[str]:
    fullest_first = sorted(rows, key=len, reverse=True)
    names = ["method", "snr_db", *swept, *(name for row in fullest_first for name in row)]
    return list(dict.fromkeys(names))


def _failure_message(failures: list[Row], folder: Path) -> str:
    first = "; ".join(
        "{method} at {snr_db:g} dB, seed {seed}, frame {frame}: {error}".format(**each)
        for each in failures[:3]
    )
    return (
        f"an estimator failed on {len(failures)} frame(s), which count as estimates of no paths. "
        f"{first}. All are in {folder / 'failures.csv'}"
    )
