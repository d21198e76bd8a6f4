"""Putting received packets back together as a payload."""

from typing import BinaryIO

import numpy as np

from gridevo.radio.packets import Link, Packet
from gridevo.radio.receiver import Burst


class Assembly:
    """Writes each packet at its place in a file. The first whole one says which payload it is."""

    def __init__(self, link: Link, file: BinaryIO) -> None:
        self._link, self._file = link, file
        self._first: Packet | None = None
        self._have = np.zeros(0, bool)
        self._anchor: tuple[float, int] | None = None
        self._unplaced: list[float] = []
        self._damaged: set[int] = set()
        self.bursts = self.foreign = 0

    @property
    def total(self) -> int | None:
        """The payload's length, once any frame has come whole."""
        return self._first.total if self._first else None

    @property
    def frames(self) -> int:
        return self._have.size

    def add(self, burst: Burst) -> int | None:
        """Store a burst, and return its sequence number. A damaged one's follows from its time."""
        self.bursts += 1
        packet = burst.packet
        if packet is None:
            return self._place(burst.start)
        if self._first is None:
            self._first, self._have = packet, np.zeros(self._link.frames_for(packet.total), bool)
            self._file.truncate(packet.total)
        if (packet.tag, packet.total) != (self._first.tag, self._first.total):
            self.foreign += 1
            return packet.sequence
        self._file.seek(packet.sequence * self._link.capacity)
        self._file.write(packet.content)
        self._have[packet.sequence], self._anchor = True, (burst.start, packet.sequence)
        while self._unplaced:
            self._place(self._unplaced.pop())
        return packet.sequence

    def lost(self) -> tuple[list[int], list[int]]:
        """The numbers of the frames that came damaged, and of those that were never seen."""
        absent = set(np.flatnonzero(~self._have).tolist())
        return sorted(absent & self._damaged), sorted(absent - self._damaged)

    def _place(self, start: float) -> int | None:
        if self._anchor is None:
            self._unplaced.append(start)
            return None
        sequence = self._anchor[1] + round((start - self._anchor[0]) / self._link.burst_length)
        self._damaged.add(sequence)
        return sequence if 0 <= sequence < self.frames else None
