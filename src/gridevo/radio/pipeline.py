"""Receiving as the samples come: one thread finds bursts, and workers decode them."""

import pickle
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial

from gridevo.arrays import Complex
from gridevo.kernels.workers import Workers, local_workers, one_blas_thread
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.format2.turbo import TurboReceiver
from gridevo.radio.formats import receiver_for
from gridevo.radio.link import Link
from gridevo.radio.packets import Packet
from gridevo.radio.receiver import Burst, Receiver
from gridevo.radio.stream import PreambleMatch

Step = Callable[[], Burst | None]
"""Work that is queued behind the bursts found so far."""

_Decoding = Callable[[list[PreambleMatch]], list[Step]]

_BATCH = 8  # bursts that go to a worker at once, since each trip costs half as much as a burst


def warm_up(link: Link, method: str | None, rate: float) -> None:
    """Decode a burst of our own, so that no kernel is compiled or loaded while samples wait."""
    if isinstance(link, CodedLink):
        receiver = TurboReceiver(link, method)
        for match in receiver.matches(link.samples([Packet(0, 0, 0, b"")], rate), rate):
            receiver.warm_up(match)


class Pipeline:
    """Gives bursts in their order on the air, whatever the number of workers.

    At most `depth` steps wait at a time, so memory does not grow with the stream.
    """

    def __init__(self, link: Link, method: str | None, workers: int, depth: int) -> None:
        self._workers = workers
        self._settings = pickle.dumps((link, method))  # by which a worker knows its receiver
        self._receiver = receiver_for(link, method)
        self._steps: queue.Queue[Step | BaseException | None] = queue.Queue(
            depth + 2 * _BATCH * workers
        )
        self._abandoned = threading.Event()

    def bursts(self, blocks: Iterable[Complex], rate: float) -> Iterator[Burst]:
        """Each burst, as soon as it and all before it are decoded."""
        with self._decoder() as decoding, one_blas_thread:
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
            if found:
                for step in decoding(found.copy()):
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
        with local_workers(self._workers, forked=True) as pool:
            yield partial(self._submit, pool)

    def _submit(self, pool: Workers, matches: list[PreambleMatch]) -> list[Step]:
        batch = pool.submit(_decode, self._settings, matches)
        return [partial(lambda i: batch.result()[i], i) for i in range(len(matches))]


@lru_cache(maxsize=1)
def _receiver(settings: bytes) -> Receiver:
    return receiver_for(*pickle.loads(settings))


@one_blas_thread
def _decode(settings: bytes, matches: list[PreambleMatch]) -> list[Burst | None]:
    return [_receiver(settings).decode(match) for match in matches]
