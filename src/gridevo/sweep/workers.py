"""Where a sweep's work runs: on this machine's cores, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from gridevo import checks
from gridevo.estimators.base import usable_cores

_CONNECT_SECONDS = 8
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    """An executor, and how many tasks it can run at once just now."""

    executor: Executor
    count: Callable[[], int]


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """Processes with one BLAS thread each. They start with the first task."""
    from loky import ProcessPoolExecutor

    size = usable_cores() if count is None else checks.whole("workers", count, 1, 1024)
    pool = ProcessPoolExecutor(size, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield Workers(pool, lambda: size)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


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


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which reruns the tasks of any that die."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a cluster needs Dask; install gridevo with its extra: pip install '.[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "'dask scheduler', or check the address, which looks like tcp://127.0.0.1:8786"
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("gridevo").warning(
                "the scheduler has no workers yet; waiting for some"
            )
        yield Workers(
            client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)
        )
