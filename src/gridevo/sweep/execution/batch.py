"""What a worker runs: some frames of one job."""

import threading
import time
from contextlib import ExitStack
from typing import Any

from threadpoolctl import threadpool_limits

from gridevo.notices import silenced
from gridevo.sweep.jobs.fingerprint import own_fingerprint
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.jobs.measure import measure, warm_up
from gridevo.sweep.storage.plan import Record

_MOST_PREPARED = 16


class _Prepared(threading.local):
    """Each thread has estimators of its own, since a user's need not be safe to share."""

    def __init__(self) -> None:
        self.estimators: dict[tuple[str, str], Any] = {}


_prepared, _preparing = _Prepared(), threading.Lock()


def run_batch(job: Job, indices: list[int], run: str = "") -> tuple[list[Record], float]:
    """The frames' records, and the seconds that they took. A new `run` prepares the job afresh."""
    with silenced(), ExitStack() as watched:
        for code in filter(None, (job.method.code, job.link.source)):
            with _preparing:
                code.load()
            watched.enter_context(code.unchanged())
        with _preparing:
            estimate = _estimator(job, run)
        start = time.perf_counter()
        return [measure(job, estimate, index) for index in indices], time.perf_counter() - start


def _estimator(job: Job, run: str) -> Any:
    estimators = _prepared.estimators
    if (run, job.setup) not in estimators:
        _check_code(job)
        if len(estimators) >= _MOST_PREPARED:
            estimators.clear()
        estimators[run, job.setup] = job.method.build(job.channel.frame, job.link.modulation)
        threadpool_limits(1)
        warm_up(job, estimators[run, job.setup])
    return estimators[run, job.setup]


def _check_code(job: Job) -> None:
    if own_fingerprint() != job.description["code"][0]:
        raise ValueError(
            "a worker runs another version of gridevo than this sweep; install the same one "
            "everywhere, restart the workers and Python, and run it again"
        )
