"""Putting received packets back together as a payload."""

from collections import deque
from typing import IO, Protocol

import numpy as np

from gridevo.radio.link import Link
from gridevo.radio.packets import Packet
from gridevo.radio.receiver import Burst

_MISSING, _DAMAGED, _WHOLE = range(3)
_MOST_UNPLACED = 10_000
_ZEROS = bytes(2**16)


class Sink(Protocol):
    """Where a payload goes. What is never put is zeros."""

    def put(self, position: int, content: bytes) -> bool:
        """False if it is too late for that position."""

    def close(self, length: int) -> None:
        """End the payload."""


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


class PipeSink:
    """Passes each frame on at once, and so cannot go back."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def put(self, position: int, content: bytes) -> bool:
        if position < self._position:
            return False
        for start in range(self._position, position, len(_ZEROS)):
            self._file.write(_ZEROS[: position - start])
        self._file.write(content)
        self._file.flush()
        self._position = position + len(content)
        return True

    def close(self, length: int) -> None:
        self.put(length, b"")


class Assembly:
    """Puts each packet in its place. The first whole one says which payload it is."""

    def __init__(self, link: Link, sink: Sink) -> None:
        self._layout, self._burst_length, self._sink = link.layout, link.burst_length, sink
        self._states = bytearray()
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
    def complete(self) -> bool:
        return 0 < self.whole == self.frames and not self.open_ended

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
            self._states += bytes(self._layout.frames_for(packet.total) - self.frames)
        position = packet.sequence * self._layout.capacity
        if self._states[packet.sequence] != _WHOLE and self._sink.put(position, packet.content):
            self._states[packet.sequence] = _WHOLE
            self.whole += 1
        self._anchor = burst.start, packet.sequence
        for _ in range(len(self._unplaced)):
            self._mark(self._unplaced.pop())
        return packet.sequence

    def lost(self) -> tuple[list[int], list[int]]:
        """The numbers of the frames that came damaged, and of those that were never seen."""
        states = np.array(self._states, np.uint8)
        damaged, missing = (np.flatnonzero(states == state) for state in (_DAMAGED, _MISSING))
        return damaged.tolist(), missing.tolist()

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
