"""Sharing work between this machine's cores: by processes, since Python's threads take turns."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ContextDecorator, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from gridevo import checks

Item = TypeVar("Item")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


# Seconds of work: that is timed first, that goes to a process at once, and that pays for starting
# processes as copies of this one, or afresh.
_TRIAL, _BATCH, _FORK, _SPAWN = 0.02, 0.1, 0.3, 5.0


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread while any caller is inside.

    On a frame's small matrices, the threads of NumPy's and SciPy's BLAS mostly wait for each other,
    which can take fifty times as long.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                controller = _controller("scipy.linalg" in sys.modules)
                self._limits = controller.limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limits.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _controller(with_scipy: bool) -> Any:
    """It knows only the libraries that were loaded when it was made."""
    return ThreadpoolController()


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_cores(
    work: Callable[[Item], Result], items: Sequence[Item], count: int | None
) -> list[Result]:
    """`work` for each item, in order, on `count` processes; by default one for each core.

    The first items are done here, and show whether the rest are worth starting processes for.
    """
    count = usable_cores() if count is None else checks.whole("workers", count, 1)
    forked = sys.platform == "linux" and threading.active_count() == 1
    may_start = count > 1 and not multiprocessing.current_process().daemon
    results: list[Result] = []
    began = time.perf_counter()
    for item in items:
        start = time.perf_counter()
        results.append(work(item))
        left, now = len(items) - len(results), time.perf_counter()
        is_worth = left > 1 and left * (now - start) > (_FORK if forked else _SPAWN)
        if may_start and is_worth and now - began > _TRIAL:
            size = max(min(int(_BATCH / (now - start)), left // count), 1)
            batches = (items[i : i + size] for i in range(len(results), len(items), size))
            for batch in in_order(partial(_each, work), batches, min(count, left), forked=forked):
                results += batch
            break
    return results


def _each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [work(item) for item in items]


class WorkerError(RuntimeError):
    """The workers could not go on. What they finished is stored."""


@dataclass(frozen=True)
class Workers:
    """An executor's `submit`, and how many tasks it can run at once just now."""

    submit: Callable[..., Future[Any]]
    count: Callable[[], int]


@contextmanager
def local_workers(count: int | None, *, forked: bool = False) -> Iterator[Workers]:
    """Processes with one BLAS thread each; by default one for each core.

    They start with the first task. On Linux, `forked` ones start at once as copies of this process,
    with its kernels loaded, which is safe only while it has one thread.
    """
    from loky import ProcessPoolExecutor

    size = usable_cores() if count is None else checks.whole("workers", count, 1, 1024)
    start: dict[str, Any] = {"env": _ONE_THREAD}
    if forked and sys.platform == "linux":
        start = {"context": multiprocessing.get_context("fork")}
    pool = ProcessPoolExecutor(size, initializer=_follow, initargs=(os.getpid(),), **start)
    try:
        if forked:
            pool.submit(int).result()
        yield Workers(pool.submit, lambda: size)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def in_order(
    work: Callable[[Any], Any], items: Iterable[Any], count: int | None, *, forked: bool = False
) -> Generator[Any, None, None]:
    """`work` for each item, on local workers that stay only a few items ahead of the reader."""
    if (count or usable_cores()) == 1:
        yield from map(work, items)
        return
    try:
        with local_workers(count, forked=forked) as workers:
            running = deque[Future[Any]]()
            for item in items:
                running.append(workers.submit(work, item))
                if len(running) > 2 * workers.count():
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
    except BrokenExecutor:
        raise WorkerError(
            "a worker died, perhaps out of memory, so nothing was written; try fewer --workers"
        ) from None


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    logging.basicConfig(format="note: %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if os.name == "posix":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


@dataclass(frozen=True)
class Progress:
    """Frames done, of all that are still wanted; and those of them that were already stored."""

    done: int
    total: int
    reused: int = 0
    seconds_left: float | None = None
