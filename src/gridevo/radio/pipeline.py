"""Receiving as the samples come: one thread finds bursts, and workers decode them."""

import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

from gridevo.arrays import Complex
from gridevo.radio.acquisition import PreambleMatch
from gridevo.radio.formats import receiver_for
from gridevo.radio.link import Link
from gridevo.radio.packets import Packet
from gridevo.radio.receiver import Burst, Receiver

Step = Callable[[], Burst | None]
"""Work that is queued behind the bursts found so far."""

_Decoding = Callable[[list[PreambleMatch]], list[Step]]

_BATCH = 8  # bursts that go to a worker at once, since each trip costs half as much as a burst

_in_worker: Receiver


class Pipeline:
    """Gives bursts in their order on the air, whatever the number of workers.

    At most `depth` steps wait at a time, so memory does not grow with the stream.
    """

    def __init__(self, link: Link, method: str | None, workers: int, depth: int) -> None:
        self._link, self._method, self._workers = link, method, workers
        self._receiver = receiver_for(link, method)
        self._steps: queue.Queue[Step | BaseException | None] = queue.Queue(
            depth + 2 * _BATCH * workers
        )
        self._abandoned = threading.Event()

    def warm_up(self, rate: float) -> None:
        """Decode a burst of our own, so that no kernel is compiled or loaded while samples wait."""
        receiver = receiver_for(self._link, self._method)
        samples = self._link.samples(lambda: [Packet(0, 0, 0, b"")], rate)
        deque(map(receiver.warm_up, receiver.matches(samples, rate)), 0)

    def bursts(self, blocks: Iterable[Complex], rate: float) -> Iterator[Burst]:
        """Each burst, as soon as it and all before it are decoded."""
        with self._decoder() as decoding:
            threading.Thread(target=self._feed, args=[blocks, rate, decoding], daemon=True).start()
            try:
                while (step := self._steps.get()) is not None:
                    if isinstance(step, BaseException):
                        raise step
                    if burst := step():
                        yield burst
            finally:
                self._abandoned.set()
                while not self._steps.empty():
                    self._steps.get()

    def enqueue(self, step: Step | BaseException | None) -> None:
        """Have `bursts` take a step once it has given all that were found before. For `blocks`."""
        if self._abandoned.is_set():
            sys.exit()  # ends the feeding thread
        self._steps.put(step)

    def _feed(self, blocks: Iterable[Complex], rate: float, decoding: _Decoding) -> None:
        """Hand on what has been found before each read, so that no burst waits for samples."""
        found: list[PreambleMatch] = []

        def hand_on() -> None:
            for step in decoding(found.copy()) if found else []:
                self.enqueue(step)
            found.clear()

        def read() -> Iterator[Complex]:
            for block in blocks:
                yield block
                hand_on()

        try:
            for match in self._receiver.matches(read(), rate):
                found.append(match)
                if len(found) == _BATCH:
                    hand_on()
            hand_on()
        except Exception as error:
            self.enqueue(error)
        self.enqueue(None)

    @contextmanager
    def _decoder(self) -> Iterator[_Decoding]:
        if self._workers == 1:
            yield lambda matches: [partial(self._receiver.decode, each) for each in matches]
            return
        # A forked worker has the kernels loaded, and is ready in milliseconds instead of seconds.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(self._workers, context, _start, (self._link, self._method))
        try:
            pool.submit(int).result()  # fork now, before there is a second thread
            yield partial(_submit, pool)
        finally:
            pool.shutdown(cancel_futures=True)


def _start(link: Link, method: str | None) -> None:
    """Leave it to the parent to stop the work, and end when it does, even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    global _in_worker
    for name in ("SIGINT", "SIGHUP"):
        signal.signal(getattr(signal, name, signal.SIGINT), signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
    _in_worker = receiver_for(link, method)


def _submit(pool: ProcessPoolExecutor, matches: list[PreambleMatch]) -> list[Step]:
    batch = pool.submit(_decode, matches)
    return [partial(lambda i: batch.result()[i], i) for i in range(len(matches))]


def _decode(matches: list[PreambleMatch]) -> list[Burst | None]:
    return [_in_worker.decode(match) for match in matches]
