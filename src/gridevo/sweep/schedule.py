"""Handing out frames in batches, and storing what comes back."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from gridevo.kernels.workers import Progress, WorkerError, Workers
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.jobs.measure import run_batch
from gridevo.sweep.settings.config import Sweep
from gridevo.sweep.storage.store import Plan, Record, Store, bit_errors

_BATCH_SECONDS = 0.4
_FIRST_BATCH = 4
_LARGEST_BATCH = 250
_POLL_SECONDS = 1.0
_KEPT = "Finished frames are kept; run it again to resume"


@dataclass
class _Tally:
    """One job's frames, of which the first `counted` are stored without a gap."""

    job: Job
    plan: Plan
    stored: dict[int, Record]
    counted: int = 0
    errors: int = 0
    next_index: int = 0
    seconds: float | None = None  # a frame, as last measured

    @property
    def wanted(self) -> int:
        return self.counted if self.plan.is_met(self.counted, self.errors) else self.plan.frames

    def catch_up(self) -> None:
        while self.counted < self.wanted and self.counted in self.stored:
            self.errors += bit_errors(self.stored[self.counted])
            self.counted += 1

    def batch(self) -> list[int]:
        """The next frames that are neither stored nor handed out."""
        size = min(_BATCH_SECONDS / self.seconds, _LARGEST_BATCH) if self.seconds else _FIRST_BATCH
        indices = list[int]()
        while self.next_index < self.wanted and len(indices) < size:
            if self.next_index not in self.stored:
                indices.append(self.next_index)
            self.next_index += 1
        return indices


def compute(
    sweep: Sweep, store: Store, workers: Workers, report: Callable[[Progress], None]
) -> None:
    """Fill in what the store lacks. Jobs take turns, so that the time left is soon known."""
    tallies = [
        _Tally(job, sweep, store.frames.setdefault(key, {})) for key, job in sweep.jobs.items()
    ]
    for tally in tallies:
        tally.catch_up()
        if tally.job.key not in store.jobs:
            store.append(key=tally.job.key, job=tally.job.description)
    reused, run = sum(tally.counted for tally in tallies), secrets.token_hex(8)
    queue, running = deque(tallies), dict[Future[Any], tuple[_Tally, list[int]]]()
    width, polled = 0, -math.inf
    try:
        while queue or running:
            if time.monotonic() > polled + _POLL_SECONDS:
                width, polled = workers.count(), time.monotonic()
            while queue and len(running) < 2 * max(width, 1):
                if indices := (tally := queue.popleft()).batch():
                    running[workers.submit(run_batch, tally.job, indices, run)] = tally, indices
                    queue.append(tally)
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            # Whatever succeeded is stored before a failure is raised.
            for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
                records, seconds = future.result()
                tally, indices = running.pop(future)
                store.append(key=tally.job.key, frames=indices, records=records)
                tally.seconds = max(seconds / len(indices), 1e-6)
                tally.catch_up()
            if width or not (queue or running):
                report(_progress(tallies, reused, max(width, 1)))
    except ValueError:
        raise
    except Exception as error:
        raise WorkerError(f"{_cause(error, list(running.values()), workers)}. {_KEPT}") from error


def _cause(error: Exception, running: list[tuple[_Tally, list[int]]], workers: Workers) -> str:
    if isinstance(error, WorkerError | ImportError):
        return str(error)
    try:
        workers.count()  # a lost scheduler first shows as a cancelled task
    except WorkerError as loss:
        return str(loss)
    detail = str(error).strip().partition("\n")[0]
    batches = "; ".join(
        f"{tally.job.method.name} at {tally.job.snr_db:g} dB, seed {tally.job.seed}, "
        f"frames {indices[0]} to {indices[-1]}"
        for tally, indices in running[:4]
    )
    return f"the sweep stopped ({type(error).__name__}: {detail}) while running {batches}"


def _progress(tallies: list[_Tally], reused: int, width: int) -> Progress:
    rates = [tally.seconds for tally in tallies if tally.seconds]
    typical = sum(rates) / len(rates) if rates else 0.0
    left = sum((tally.wanted - tally.counted) * (tally.seconds or typical) for tally in tallies)
    done, total = sum(each.counted for each in tallies), sum(each.wanted for each in tallies)
    return Progress(done, total, reused, left / width if rates else None)
