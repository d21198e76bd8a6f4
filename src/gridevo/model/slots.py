"""The step between time slots and a stream of samples, and OTFS's from a grid to its slots."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer, Real


def to_slots(grid: Complex) -> Complex:
    """S[n, m] = N^(-1/2) sum_a X[a, m] exp(j 2 pi n a / N), over the last two axes."""
    return np.fft.ifft(grid, axis=-2, norm="ortho")


def to_grid(slots: Complex) -> Complex:
    """The inverse of `to_slots`."""
    return np.fft.fft(slots, axis=-2, norm="ortho")


def phasors(rows: Real | Integer, columns: Real | Integer, period: float) -> Complex:
    """exp(j 2 pi rows[i] columns[j] / period)."""
    return np.exp(np.multiply.outer(rows, columns) * (2j * np.pi / period))


@dataclass(frozen=True)
class Framing:
    """How N slots of M samples go on the air, with a prefix or padding of L samples."""

    slots: int
    carriers: int
    prefix: int
    advance: int = field(default=0, kw_only=True)
    """How early the receiver reads each slot. It takes the last columns from the prefix."""

    prefix_turns: tuple[complex, ...] = field(default=(), kw_only=True)
    """The unit factor on each sample of a slot's prefix; none if that is cyclic."""

    spaced: ClassVar[bool] = False
    """Whether each slot has a prefix or padding of its own."""

    spills: ClassVar[bool] = True
    """Whether a delay carries one slot into the next."""

    @property
    def slot_length(self) -> int:
        """B: samples from one slot's start to the next."""
        return self.carriers + self.prefix * self.spaced

    @property
    def period(self) -> int:
        """Q = N B. A Doppler bin is one cycle in Q samples."""
        return self.slots * self.slot_length

    @property
    def lead(self) -> int:
        """Samples on the air before the first slot begins."""
        return 0

    @property
    def length(self) -> int:
        """Samples on the air in one frame."""
        return self.period

    @property
    def copied_columns(self) -> int:
        """How many of each slot's last samples are also sent ahead of that slot."""
        return 0

    @cached_property
    def places(self) -> Integer:
        """[M]: when each column is read, in samples from its slot's start."""
        return (np.arange(self.carriers) + self.advance) % self.carriers - self.advance

    @cached_property
    def turns(self) -> Complex:
        """[M]: the factor on each column's copy in the prefix; 0 if it has none."""
        copies = self.prefix_turns or np.ones(self.copied_columns, complex)
        return np.pad(copies, (self.carriers - self.copied_columns, 0))

    def stream(self, slots: Complex) -> Complex:
        """One period [..., Q] of the sent signal, from the first slot's first sample."""
        return slots.reshape(*slots.shape[:-2], self.period)

    def stream_adjoint(self, stream: Complex) -> Complex:
        """The adjoint of `stream`."""
        return self.kept(stream)

    def kept(self, stream: Complex) -> Complex:
        """The slots [..., N, M] that a receiver keeps of one period."""
        blocks, late = self.blocks(stream), self.carriers - self.advance
        if not self.advance:
            return blocks[..., :late]
        early = np.roll(blocks[..., -self.advance :], 1, -2) * self.turns[late:].conj()
        return np.concatenate([blocks[..., :late], early], axis=-1)

    def padded(self, slots: Complex) -> Complex:
        """The adjoint of `kept`: each sample where it was read, and zeros between."""
        stream = np.zeros((*slots.shape[:-2], self.period), slots.dtype)
        blocks, late = self.blocks(stream), self.carriers - self.advance
        blocks[..., :late] = slots[..., :late]
        if self.advance:
            blocks[..., -self.advance :] = np.roll(slots[..., late:], -1, -2) * self.turns[late:]
        return stream

    def blocks(self, stream: Complex) -> Complex:
        """One period as [..., N, B]: each slot, then what lies before the next."""
        return stream.reshape(*stream.shape[:-1], self.slots, self.slot_length)

    def modulate(self, slots: Complex) -> Complex:
        """The samples on the air [..., length]."""
        return self.stream(slots)[..., (np.arange(self.length) - self.lead) % self.period]

    def demodulate(self, samples: Complex) -> Complex:
        """The slots [..., N, M] in `length` samples."""
        return self.kept(samples[..., (np.arange(self.period) + self.lead) % self.length])
