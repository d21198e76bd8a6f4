"""Handing out frames in batches, and storing what comes back."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

from gridevo.kernels.workers import Progress, WorkerError, Workers
from gridevo.sweep.execution.batch import run_batch
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.settings.config import Sweep
from gridevo.sweep.storage.plan import Plan, Record, bit_errors
from gridevo.sweep.storage.store import Store

_BATCH_SECONDS = 0.4
_FIRST_BATCH = 4
_LARGEST_BATCH = 250
_POLL_SECONDS = 1.0
_KEPT = "Finished frames are kept; run it again to resume"


@dataclass
class Tally:
    """One job's frames, of which the first `counted` are stored without a gap."""

    job: Job
    plan: Plan
    store: Store
    counted: int = 0
    errors: int = 0
    next_index: int = 0
    seconds: float | None = None  # a frame, as last measured

    @property
    def finished(self) -> bool:
        return self.plan.is_met(self.counted, self.errors)

    @property
    def wanted(self) -> int:
        return self.counted if self.finished else self.plan.frames

    def catch_up(self) -> None:
        stored = self._stored()
        while not self.finished and self.counted in stored:
            self.errors += bit_errors(stored[self.counted])
            self.counted += 1

    def batch(self) -> list[int]:
        """The next frames that are neither stored nor handed out."""
        size = min(_BATCH_SECONDS / self.seconds, _LARGEST_BATCH) if self.seconds else _FIRST_BATCH
        stored, indices = self._stored(), list[int]()
        while self.next_index < self.wanted and len(indices) < size:
            if self.next_index not in stored:
                indices.append(self.next_index)
            self.next_index += 1
        return indices

    def add(self, indices: list[int], records: list[Record], seconds: float) -> None:
        self.store.describe(self.job.key, self.job.description)
        self.store.add(self.job.key, indices, records)
        self.seconds = max(seconds / len(indices), 1e-6)
        self.catch_up()

    def _stored(self) -> dict[int, Record]:
        return self.store.stored.frames.get(self.job.key, {})


class _Batches:
    """Those that are with the workers. Jobs take turns, so that the time left is soon known."""

    def __init__(self, tallies: list[Tally], workers: Workers) -> None:
        self._queue, self._workers, self._run = deque(tallies), workers, secrets.token_hex(8)
        self._running: dict[Future[tuple[list[Record], float]], tuple[Tally, list[int]]] = {}

    @property
    def unfinished(self) -> bool:
        return bool(self._queue or self._running)

    def hand_out(self, most: int) -> None:
        while self._queue and len(self._running) < most:
            tally = self._queue.popleft()
            if indices := tally.batch():
                future = self._workers.submit(run_batch, tally.job, indices, self._run)
                self._running[future] = tally, indices
                self._queue.append(tally)

    def collect(self) -> None:
        done = wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done
        # Whatever succeeded is stored before a failure is raised.
        for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
            tally, indices = self._running[future]
            tally.add(indices, *future.result())
            del self._running[future]

    def __str__(self) -> str:
        return "; ".join(
            f"{tally.job.method.name} at {tally.job.snr_db:g} dB, seed {tally.job.seed}, "
            f"frames {indices[0]} to {indices[-1]}"
            for tally, indices in list(self._running.values())[:4]
        )


def compute(
    sweep: Sweep, store: Store, workers: Workers, report: Callable[[Progress], None]
) -> None:
    """Fill in what the store lacks."""
    tallies = [Tally(job, sweep, store) for job in sweep.jobs.values()]
    for tally in tallies:
        tally.catch_up()
        if tally.counted:  # in case its line was damaged
            store.describe(tally.job.key, tally.job.description)
    reused, batches = sum(tally.counted for tally in tallies), _Batches(tallies, workers)
    width, polled = 0, -math.inf
    try:
        while batches.unfinished:
            if time.monotonic() > polled + _POLL_SECONDS:
                width, polled = workers.count(), time.monotonic()
            batches.hand_out(2 * max(width, 1))
            batches.collect()
            if width or not batches.unfinished:
                report(_progress(tallies, reused, max(width, 1)))
    except ValueError:
        raise
    except Exception as error:
        raise WorkerError(f"{_cause(error, batches, workers)}. {_KEPT}") from error


def _cause(error: Exception, batches: _Batches, workers: Workers) -> str:
    if isinstance(error, WorkerError | ImportError):
        return str(error)
    try:
        workers.count()  # a lost scheduler first shows as a cancelled task
    except WorkerError as loss:
        return str(loss)
    detail = str(error).strip().partition("\n")[0]
    return f"the sweep stopped ({type(error).__name__}: {detail}) while running {batches}"


def _progress(tallies: list[Tally], reused: int, width: int) -> Progress:
    rates = [tally.seconds for tally in tallies if tally.seconds]
    typical = sum(rates) / len(rates) if rates else 0.0
    left = sum((tally.wanted - tally.counted) * (tally.seconds or typical) for tally in tallies)
    done, total = sum(each.counted for each in tallies), sum(each.wanted for each in tallies)
    return Progress(done, total, reused, left / width if rates else None)
