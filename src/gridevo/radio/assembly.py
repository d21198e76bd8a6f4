"""Putting received packets back together as a payload."""

import hashlib
import zlib
from array import array
from collections import deque
from itertools import repeat
from typing import IO

import numpy as np

from gridevo.radio.link import Link
from gridevo.radio.packets import Packet, tag_of
from gridevo.radio.receiver import Burst

_MISSING, _DAMAGED, _WHOLE = range(3)
_MOST_UNPLACED = 10_000
_ZEROS = bytes(2**16)


class FileSink:
    """Takes frames in any order, so that a repeated transmission fills the gaps."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, position: int, content: bytes) -> bool:
        self._file.seek(position)
        self._file.write(content)
        return True

    def close(self, length: int) -> None:
        self._file.truncate(length)

    def digest(self) -> bytes:
        self._file.seek(0)
        return hashlib.file_digest(self._file, "sha256").digest()  # type: ignore[call-overload]


class PipeSink:
    """Passes each frame on at once, and so cannot go back."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position, self._hashed = file, 0, hashlib.sha256()

    def put(self, position: int, content: bytes) -> bool:
        """False if it is too late for that position."""
        if position < self._position:
            return False
        for start in range(self._position, position, len(_ZEROS)):
            self._write(_ZEROS[: position - start])
        self._write(content)
        self._file.flush()
        self._position = position + len(content)
        return True

    def close(self, length: int) -> None:
        self.put(length, b"")

    def digest(self) -> bytes:
        return self._hashed.digest()

    def _write(self, content: bytes) -> None:
        self._file.write(content)
        self._hashed.update(content)


Sink = FileSink | PipeSink
"""Where a payload goes. What is never put is zeros. Its `digest` is the SHA-256 of all so far."""


class Assembly:
    """Puts each packet in its place. The first whole one says which payload it is."""

    def __init__(self, link: Link, sink: Sink) -> None:
        self._layout, self._burst_length, self._sink = link.layout, link.burst_length, sink
        self._states, self._checksums = bytearray(), array("I")
        self._is_live = self._repeats_differ = False
        self._fits_tag: bool | None = None
        self._longest: Packet | None = None
        self._anchor: tuple[float, int] | None = None
        self._unplaced: deque[float] = deque(maxlen=_MOST_UNPLACED)
        self.bursts = self.whole = self.foreign = 0

    @property
    def total(self) -> int | None:
        """The payload's length, once any frame has come whole."""
        return self._longest.total if self._longest else None

    @property
    def open_ended(self) -> bool:
        """Whether the payload was sent live and its last frame has not come."""
        return bool(self._longest and self._longest.open_ended)

    @property
    def frames(self) -> int:
        return len(self._states)

    @property
    def is_mixed(self) -> bool:
        """Whether frames of two payloads, of one tag and length, may have been put together."""
        return self._repeats_differ if self._fits_tag is None else not self._fits_tag

    @property
    def complete(self) -> bool:
        return 0 < self.whole == self.frames and not self.open_ended and not self.is_mixed

    def add(self, burst: Burst) -> int | None:
        """Store a burst, and return its sequence number. A damaged one's follows from its time."""
        self.bursts += 1
        packet = burst.packet
        if packet is None:
            return self._place(burst.start)
        if not self._belongs(packet):
            self.foreign += 1
            return packet.sequence
        if self._longest is None or (self.open_ended and packet.total >= self._longest.total):
            self._longest = packet
            more = self._layout.frames_for(packet.total) - self.frames
            self._states += bytes(more)
            self._checksums.extend(repeat(0, more))
        self._store(packet)
        self._anchor = burst.start, packet.sequence
        for _ in range(len(self._unplaced)):
            self._mark(self._unplaced.pop())
        return packet.sequence

    def lost(self) -> tuple[list[int], list[int]]:
        """The numbers of the frames that came damaged, and of those that were never seen."""
        states = np.array(self._states, np.uint8)
        damaged, missing = (np.flatnonzero(states == state) for state in (_DAMAGED, _MISSING))
        return damaged.tolist(), missing.tolist()

    def _store(self, packet: Packet) -> None:
        number, checksum = packet.sequence, zlib.crc32(packet.content)
        self._is_live |= packet.open_ended
        if self._states[number] == _WHOLE:
            if checksum != self._checksums[number]:
                self.foreign, self._repeats_differ = self.foreign + 1, True
        elif self._sink.put(number * self._layout.capacity, packet.content):
            self._states[number], self._checksums[number] = _WHOLE, checksum
            self.whole += 1
            # A live payload's tag is random, and one of a single frame does not show that it is.
            if self.whole == self.frames and not self._is_live:
                self._fits_tag = self.frames == 1 or tag_of(self._sink.digest()) == packet.tag

    def _belongs(self, packet: Packet) -> bool:
        if self._longest is None:
            return True
        shorter, longer = sorted((packet, self._longest), key=lambda each: each.total)
        return packet.tag == self._longest.tag and (
            shorter.open_ended or shorter.total == longer.total
        )

    def _place(self, start: float) -> int | None:
        sequence = self._mark(start)
        if sequence is None and (self._anchor is None or self.open_ended):
            self._unplaced.append(start)
        return sequence

    def _mark(self, start: float) -> int | None:
        """Count the frame that was due at `start` as damaged."""
        if self._anchor is None:
            return None
        sequence = self._anchor[1] + round((start - self._anchor[0]) / self._burst_length)
        if not 0 <= sequence < self.frames:
            return None
        self._states[sequence] = max(self._states[sequence], _DAMAGED)
        return sequence
