"""Workers on a Dask cluster, and a watch on whether it is still there."""

import logging
import math
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from gridevo.kernels.workers import WorkerError, Workers
from gridevo.notices import note

_CONNECT_SECONDS = 8
_WAIT_SECONDS = 60.0


@contextmanager
def cluster_workers(address: str, wait: float | None = None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which reruns the tasks of any that die."""
    client = _connect(address)
    try:
        cluster = _Cluster(client, address, wait)
        cluster.count()
        yield Workers(cluster.submit, cluster.count)
    finally:
        with suppress(Exception):  # a lost scheduler cannot be bidden farewell
            client.close(timeout=2)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a cluster needs Dask; install gridevo with its extra: pip install '.[cluster]'"
        ) from None
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "'dask scheduler', or check the address, which looks like tcp://127.0.0.1:8786"
        ) from None


class _Cluster:
    def __init__(self, client: Any, address: str, wait: float | None) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._address, self._wait, self._had_workers = address, wait, False
        self._idle_since: float | None = None
        self._asked: set[str] | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """A worker is silent about a task that it cannot unpickle, so the task does that."""
        from distributed.protocol.pickle import dumps as serialise

        def task(sealed: bytes) -> Any:
            try:
                function, arguments = pickle.loads(sealed)
            except Exception as error:
                import socket

                raise ImportError(
                    f"a worker on {socket.gethostname()} cannot load this sweep ({error!r}); "
                    "install the same gridevo on every worker"
                ) from None
            return function(*arguments)

        return self._executor.submit(task, serialise((function, arguments)))

    def count(self) -> int:
        """The workers' threads. Raises if the scheduler is lost, or has been idle for too long."""
        threads = self._threads()
        if threads:
            self._had_workers, self._idle_since = True, None
            return threads
        if threads is None:
            state, limit = "does not answer", _WAIT_SECONDS
        elif self._had_workers:
            state, limit = "has no workers left", _WAIT_SECONDS
        else:
            state, limit = "has no workers yet", math.inf
        limit = limit if self._wait is None else self._wait
        if self._idle_since is None:
            self._idle_since = time.monotonic()
            span = f"up to {limit:g} s" if limit < math.inf else "until one joins"
            note(f"the scheduler at {self._address} {state}; waiting {span}")
        if time.monotonic() - self._idle_since >= limit:
            raise WorkerError(
                f"the scheduler at {self._address} {state} after {limit:g} s; "
                "look at the cluster's logs, or allow longer with --wait"
            )
        return 0

    def _threads(self) -> int | None:
        """None if the scheduler is silent."""
        threads, hosts = None, {}
        try:
            if self._client.status == "running":
                threads = self._client.nthreads(callback_timeout=_CONNECT_SECONDS)
                if threads.keys() != self._asked:  # Dask's own request, which runs no code of ours
                    found, self._asked = self._client.get_versions(), set(threads)
                    hosts = {f"the worker at {name}": x for name, x in found["workers"].items()}
                    hosts[f"the scheduler at {self._address}"] = found["scheduler"]
            is_lost = threads is None
        except Exception as error:
            is_lost = not isinstance(error, TimeoutError) or self._client.status != "running"
            threads = None
        if is_lost:
            raise WorkerError(
                f"lost the connection to the scheduler at {self._address}; start it again"
            )
        # Tasks travel as bytecode, which crashes another version of Python.
        ours = "{}.{}".format(*sys.version_info)
        for name, versions in hosts.items():
            theirs = ".".join(versions.get("host", {}).get("python", ours).split(".")[:2])
            if theirs != ours:
                raise ValueError(
                    f"{name} runs Python {theirs}, and this sweep runs {ours}; use the same "
                    "version on every machine"
                )
        return None if threads is None else sum(threads.values())
