"""Sharing work between threads, which kernels let run at once."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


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
                self._limits = _controller("scipy.linalg" in sys.modules).limit(
                    limits=1, user_api="blas"
                )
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


def on_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """`work` for each item, in order. An error or an interrupt drops the items not yet begun."""
    if min(threads, len(items)) <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
