"""A sweep from its settings to its files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.files.text.toml import read_toml
from gridevo.kernels.workers import Progress, Workers, local_workers
from gridevo.notices import issue, warn
from gridevo.sweep.execution.cluster import cluster_workers
from gridevo.sweep.execution.schedule import compute
from gridevo.sweep.results.outputs import FAILURES, checked_folder, write_outputs
from gridevo.sweep.results.result import SweepResult, tabulate
from gridevo.sweep.results.summary import Row
from gridevo.sweep.settings.config import Sweep, plan
from gridevo.sweep.storage.store import open_store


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
        result = tabulate(sweep, store.stored)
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
