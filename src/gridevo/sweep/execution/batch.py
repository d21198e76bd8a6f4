"""What a worker runs: some frames of one job."""

import threading
import time
from typing import Any

from threadpoolctl import threadpool_limits

from gridevo.notices import silenced
from gridevo.sweep.execution.workers import SweepError
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.jobs.measure import is_cache_fault, measure, warm_up
from gridevo.sweep.storage.plan import Record

_MOST_PREPARED = 16


class _Prepared(threading.local):
    """Each thread has estimators of its own, since a user's need not be safe to share."""

    def __init__(self) -> None:
        self.estimators: dict[tuple[str, str], Any] = {}


_prepared, _preparing = _Prepared(), threading.Lock()


def run_batch(job: Job, indices: list[int], run: str = "") -> tuple[list[Record], float]:
    """The frames' records, and the seconds that they took. A new `run` prepares the job afresh."""
    try:
        with silenced():
            with _preparing:
                estimate = _estimator(job, run)
            start = time.perf_counter()
            return [measure(job, estimate, index) for index in indices], time.perf_counter() - start
    except Exception as error:
        if not is_cache_fault(error):
            raise
        raise SweepError(
            f"a worker's cache of compiled kernels is damaged ({error!r}). Delete the .nbi and "
            ".nbc files in your estimator's __pycache__, or set NUMBA_CACHE_DIR to a new folder"
        ) from None


def _estimator(job: Job, run: str) -> Any:
    estimators = _prepared.estimators
    if (run, job.setup) not in estimators:
        _check_code(job)
        if len(estimators) >= _MOST_PREPARED:
            estimators.clear()
        estimators[run, job.setup] = job.method.build(job.channel.frame, job.link.modulation)
        threadpool_limits(1)
        warm_up(job, estimators[run, job.setup])
    elif job.method.code:
        job.method.code.load()  # for the imports that it makes as it runs
    return estimators[run, job.setup]


def _check_code(job: Job) -> None:
    here = job.own_code()
    if here != job.description["code"][-len(here) :]:
        raise ValueError(
            "a worker runs another version of gridevo than this sweep; install the same one "
            "everywhere, restart the workers and Python, and run it again"
        )
