"""A payload as packets: a file of known length, or a pipe that may go on."""

import hashlib
import io
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gridevo.files.access import JobError, input_size
from gridevo.files.pipes import Pipe, is_pipe
from gridevo.radio.packets import MAX_PAYLOAD, Packet, PacketLayout, tag_of

# A pipe that ends within these is sent as a file is, with its length in every frame.
_WAIT_SECONDS, _WAIT_BYTES = 0.5, 2**26


class Payload:
    """The bytes in `file`, and then whatever comes through `rest`.

    If it `fills` its waits for the pipe, pauses follow one another for as long as those last.
    """

    def __init__(
        self, layout: PacketLayout, file: IO[bytes], rest: Pipe | None = None, fills: bool = False
    ) -> None:
        self._layout, self._file, self._rest, self._fills = layout, file, rest, fills
        self.size = _checked(file.seek(0, os.SEEK_END))
        """In bytes. With a pipe, it grows as the packets are read."""

    def packets(self) -> Iterator[Packet | None]:
        """From the first. None stands for a pause."""
        return self._streamed(self._rest) if self._rest else self._whole()

    def _whole(self) -> Iterator[Packet]:
        """The last packet is held back if the file has changed, so no receiver calls it whole."""
        before, sent, capacity = hashlib.sha256(), hashlib.sha256(), self._layout.capacity
        for chunk in self._chunks():
            before.update(chunk)
        self._file.seek(0)
        for sequence in range(frames := self._layout.frames_for(self.size)):
            wanted = min(capacity, self.size - sequence * capacity)
            sent.update(content := self._file.read(wanted))
            differs = sequence == frames - 1 and (
                self._file.read(1) or sent.digest() != before.digest()
            )
            if len(content) < wanted or differs:
                raise JobError(
                    "the payload changed while it was being read; send it once it is complete, "
                    "or pipe it into 'transmit -'"
                )
            yield Packet(tag_of(before.digest()), sequence, self.size, content)

    def _streamed(self, pipe: Pipe) -> Iterator[Packet | None]:
        tag, capacity, sequence, held = secrets.randbits(16), self._layout.capacity, 0, bytearray()
        stored = self._chunks()
        while True:
            chunk = next(stored, None)
            while chunk is None and not pipe.ready():
                yield None
                if not self._fills:
                    break
            if not (chunk := chunk or pipe.read()):
                break
            held += chunk
            # The last frame must say that it is the last, so a full one waits for one more byte.
            while len(held) > capacity:
                self.size = _checked((sequence + 1) * capacity)
                yield Packet(tag, sequence, self.size, bytes(held[:capacity]), open_ended=True)
                del held[:capacity]
                sequence += 1
        self.size = _checked(sequence * capacity + len(held))
        yield Packet(tag, sequence, self.size, bytes(held))

    def _chunks(self) -> Iterator[bytes]:
        self._file.seek(0)
        return iter(lambda: self._file.read(io.DEFAULT_BUFFER_SIZE), b"")


@contextmanager
def open_payload(path: Path, layout: PacketLayout, *, fills: bool = False) -> Iterator[Payload]:
    """A file or a pipe."""
    if not is_pipe(path):
        input_size(path, may_be_empty=True)
        with path.open("rb") as file:
            yield Payload(layout, file)
        return
    with Pipe.opened(path) as pipe, tempfile.TemporaryFile() as spool:
        deadline, ended = time.monotonic() + (0 if fills else _WAIT_SECONDS), False
        while not ended and spool.tell() <= _WAIT_BYTES and time.monotonic() < deadline:
            ended = pipe.ready(0.05) and not spool.write(pipe.read())
        yield Payload(layout, spool, None if ended else pipe, fills)


def _checked(size: int) -> int:
    if size > MAX_PAYLOAD:
        raise ValueError(f"the payload has {size} bytes, past the limit of {MAX_PAYLOAD}; split it")
    return size
