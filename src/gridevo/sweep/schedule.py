"""Handing out frames in batches, and storing what comes back."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

from gridevo.sweep.config import Plan
from gridevo.sweep.job import Job, Record
from gridevo.sweep.store import Store
from gridevo.sweep.workers import Workers

_BATCH_SECONDS = 0.4
_FIRST_BATCH = 4
_LARGEST_BATCH = 250
_RECOUNT_SECONDS = 5.0


class SweepError(RuntimeError):
    """The workers could not go on. What they finished is stored."""


@dataclass(frozen=True)
class Progress:
    """Frames done, of all that are still wanted; and those of them that were already stored."""

    done: int
    total: int
    reused: int
    seconds_left: float | None


@dataclass
class Tally:
    """One job's frames. Only an unbroken run from frame 0 counts, so timing cannot change it."""

    job: Job
    plan: Plan
    store: Store
    counted: int = 0
    bit_errors: int = 0
    next_index: int = 0
    seconds: float | None = None  # a frame, as last measured

    @property
    def finished(self) -> bool:
        stop = self.plan.stop_at_errors
        return self.counted >= self.plan.frames or (stop is not None and self.bit_errors >= stop)

    @property
    def wanted(self) -> int:
        return self.counted if self.finished else self.plan.frames

    def catch_up(self) -> None:
        stored = self.store.records(self.job)
        while not self.finished and self.counted in stored:
            self.bit_errors += stored[self.counted].get("bit_errors", 0)
            self.counted += 1

    def batch(self) -> list[int]:
        """The next frames that are neither stored nor handed out."""
        size = min(_BATCH_SECONDS / self.seconds, _LARGEST_BATCH) if self.seconds else _FIRST_BATCH
        stored, indices = self.store.records(self.job), list[int]()
        while self.next_index < self.wanted and len(indices) < size:
            if self.next_index not in stored:
                indices.append(self.next_index)
            self.next_index += 1
        return indices


def compute(
    plan: Plan, store: Store, workers: Workers, report: Callable[[Progress], None]
) -> dict[str, list[Record]]:
    """Fill in what the store lacks. Return the records that count, by job key."""
    tallies = {point.job.key: Tally(point.job, plan, store) for point in plan.points}
    for tally in tallies.values():
        tally.catch_up()
    reused, queue = sum(tally.counted for tally in tallies.values()), deque(tallies.values())
    running: dict[Future[tuple[list[Record], float]], tuple[Tally, list[int]]] = {}
    width, recounted = workers.count(), time.monotonic()
    try:
        while queue or running:
            if time.monotonic() > recounted + _RECOUNT_SECONDS:
                width, recounted = workers.count(), time.monotonic()
            # Jobs take turns, so that the time left is soon known for each of them.
            while queue and len(running) < 2 * width:
                tally = queue.popleft()
                if indices := tally.batch():
                    running[workers.executor.submit(_timed, tally.job, indices)] = tally, indices
                    queue.append(tally)
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                (records, seconds), (tally, indices) = future.result(), running.pop(future)
                store.add(tally.job, indices, records)
                tally.seconds = max(seconds / len(indices), 1e-6)
                tally.catch_up()
            report(_progress(list(tallies.values()), reused, width))
    except ValueError:
        raise
    except Exception as error:
        raise SweepError(_stopped(error, list(running.values()))) from error
    return {
        key: [store.records(tally.job)[i] for i in range(tally.counted)]
        for key, tally in tallies.items()
    }


def _stopped(error: Exception, running: list[tuple[Tally, list[int]]]) -> str:
    busy = "; ".join(
        f"{tally.job.method.name} at {tally.job.snr_db:g} dB, seed {tally.job.seed}, "
        f"frames {indices[0]} to {indices[-1]}"
        for tally, indices in running[:4]
    )
    detail = str(error).strip().partition("\n")[0]
    return (
        f"the sweep stopped ({type(error).__name__}: {detail}) while running {busy}. "
        "Finished frames are kept; run it again to resume"
    )


def _timed(job: Job, indices: list[int]) -> tuple[list[Record], float]:
    job.run([])
    start = time.perf_counter()
    return job.run(indices), time.perf_counter() - start


def _progress(tallies: list[Tally], reused: int, width: int) -> Progress:
    rates = [tally.seconds for tally in tallies if tally.seconds]
    typical = sum(rates) / len(rates) if rates else 0.0
    left = sum((tally.wanted - tally.counted) * (tally.seconds or typical) for tally in tallies)
    done, total = sum(each.counted for each in tallies), sum(each.wanted for each in tallies)
    return Progress(done, total, reused, left / width if rates else None)
