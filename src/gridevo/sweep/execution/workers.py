"""Where a sweep's work runs, and workers on this machine's cores."""

import logging
import os
import signal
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


class SweepError(RuntimeError):
    """The workers could not go on. What they finished is stored."""


@dataclass(frozen=True)
class Workers:
    """An executor's `submit`, and how many tasks it can run at once just now."""

    submit: Callable[..., Future[Any]]
    count: Callable[[], int]


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """Processes with one BLAS thread each. They start with the first task."""
    from loky import ProcessPoolExecutor

    size = usable_cores() if count is None else checks.whole("workers", count, 1, 1024)
    pool = ProcessPoolExecutor(size, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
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
        raise SweepError("a worker died, perhaps for lack of memory: try fewer --workers") from None


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    logging.basicConfig(format="note: %(message)s")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
