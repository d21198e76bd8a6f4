"""A sweep from its settings to its files: the records, the tables and the pictures."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.channels.scene import Scene
from gridevo.files.text.decoding import read_toml
from gridevo.files.text.table import write_csv
from gridevo.kernels.workers import Progress, Workers, local_workers
from gridevo.notices import issue, warn
from gridevo.plots.canvas import save
from gridevo.plots.charts import draw
from gridevo.sweep.cluster import cluster_workers
from gridevo.sweep.results.pictures import PICTURES, standard_pictures
from gridevo.sweep.results.result import SweepResult, columns_of, tabulate
from gridevo.sweep.results.summary import Row
from gridevo.sweep.schedule import compute
from gridevo.sweep.settings.config import Sweep, plan
from gridevo.sweep.storage.folder import Folder
from gridevo.sweep.storage.store import has_records, open_store, read_records

RESULTS, FAILURES, TARGETS = "results.csv", "failures.csv", "targets.csv"

# The last sweep's records own the file that shows each of these measures, as in release 1.
_SHOWN_IN = {
    "nmse": "nmse.png",
    "seconds": "time.png",
    "bits": "ber.png",
    "matched": "path_errors.png",
}


def run_sweep(
    config: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    wait: float | None = None,
) -> SweepResult:
    """Run a sweep, or resume it, and write results.csv and plots into the folder `out`.

    A file in `out` that gridevo did not write is never touched: a clash raises ValueError before
    any work. If the workers cannot go on, RuntimeError says why, and finished frames are kept.

    Args:
        config: a TOML file, or the same settings as a dict.
        workers: local processes; all cores by default.
        cluster: the address of a Dask scheduler to use instead.
        progress: called now and then with an object that has `done`, `total` and `seconds_left`.
        wait: the seconds for which a cluster may have no workers. By default 60 once it has had
            one, and no limit before, since a queue may take hours to start the first.
    """
    if workers is not None and cluster is not None:
        raise ValueError("give workers or cluster, not both: a cluster has workers of its own")
    wait = None if wait is None else checks.number("wait", wait, 0)
    if isinstance(config, Mapping):
        sweep = plan(config, Path())
    else:
        sweep = plan(read_toml(Path(config)), Path(config).parent)
    checked_folder(sweep, Path(out))
    issue(sweep.warnings)
    with local_workers(workers) if cluster is None else cluster_workers(cluster, wait) as pool:
        result = carry_out(sweep, Path(out), pool, progress)
    if result.failures:
        warn(UserWarning, _failure_message(result.failures, Path(out)))
    return result


def carry_out(
    sweep: Sweep, path: Path, pool: Workers, progress: Callable[[Progress], None] | None
) -> SweepResult:
    """Compute what the folder lacks, and write its tables and plots."""
    folder = checked_folder(sweep, path)
    with folder.held(), open_store(path) as store:
        store.begin(sweep)
        compute(sweep, store, pool, progress or (lambda _: None))
        result = tabulate(sweep, store)
        write_outputs(result, folder)
    return result


def _failure_message(failures: list[Row], folder: Path) -> str:
    first = "; ".join(
        "{method} at {snr_db:g} dB, seed {seed}, frame {frame}: {error}".format(**each)
        for each in failures[:3]
    )
    return (
        f"an estimator failed on {len(failures)} frame(s), which count as estimates of no paths "
        f"until another run succeeds on them. {first}. All are in {folder / FAILURES}"
    )


def sweep_folder(path: Path) -> Folder:
    """A folder in which records, if there are any, own their table and their pictures."""
    return Folder(path, lambda: _implied(path))


def checked_folder(sweep: Sweep, path: Path) -> Folder:
    """The folder, unless something in it stands in the way of what the sweep may write."""
    folder, jobs = sweep_folder(path), sweep.jobs.values()
    names = [RESULTS, FAILURES, "nmse.png"]
    if any(job.method.is_estimator for job in jobs):
        names += ["time.png"]
    if any(job.path_errors for job in jobs):
        names += ["path_errors.png"]
    if any(job.link.detector for job in jobs):
        names += ["ber.png", "delivered.png", "detector_time.png"]
    if any(job.link.code_rate for job in jobs):
        names += ["coded.png"]
    if any(isinstance(job.channel, Scene) for job in jobs):
        names += [TARGETS, "detection.png", "false_alarms.png", "target_errors.png"]
    has_records(path)  # refuses anyone else's
    folder.check(names)
    return folder


def write_outputs(result: SweepResult, folder: Folder) -> None:
    """What gridevo wrote for an earlier sweep, and this one did not measure, is removed."""
    tables = {RESULTS: result.rows, FAILURES: result.failures, TARGETS: result.targets}
    for name, rows in tables.items():
        if rows:
            with folder.writing(name) as path:
                write_csv(path, columns_of(rows, result.swept), rows)
        elif folder.owns(name):
            (folder.path / name).unlink()
    pictures = standard_pictures(result)
    for name in PICTURES:
        if name in pictures:
            with folder.writing(f"{name}.png") as path:
                save(draw(*pictures[name]), path)
        elif folder.wrote(f"{name}.png"):
            (folder.path / f"{name}.png").unlink()


def _implied(path: Path) -> set[str]:
    if not has_records(path):
        return set()
    stored = read_records(path)
    keys = [point.key for point in stored.plan.points] if stored.plan else list(stored.frames)
    frames = [stored.frames.get(key, {}) for key in keys]
    measured = {name for records in frames for record in records.values() for name in record}
    names = {RESULTS, *(file for measure, file in _SHOWN_IN.items() if measure in measured)}
    if "failure" in measured and (path / FAILURES).is_file():
        with (path / FAILURES).open("rb") as file:
            names |= {FAILURES} if file.readline().endswith(b",seed,frame,error\n") else set()
    return names
