"""Worker processes on this machine's cores, for sweeps, training sets and the receiver."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gridevo import checks
from gridevo.kernels.threads import usable_cores

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
    work: Callable[[Any], Any], items: Iterable[Any], count: int | None
) -> Generator[Any, None, None]:
    """`work` for each item, on local workers that stay only a few items ahead of the reader."""
    if (count or usable_cores()) == 1:
        yield from map(work, items)
        return
    try:
        with local_workers(count) as workers:
            running = deque[Future[Any]]()
            for item in items:
                running.append(workers.submit(work, item))
                if len(running) > 2 * workers.count():
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
    except BrokenExecutor:
        raise WorkerError(
            "a worker died, perhaps for lack of memory: try fewer --workers"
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
