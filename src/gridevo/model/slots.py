"""The step between a grid and its time slots, and between those and a stream of samples."""

from dataclasses import dataclass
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

    def stream(self, slots: Complex) -> Complex:
        """One period [..., Q] of the sent signal, from the first slot's first sample."""
        return slots.reshape(*slots.shape[:-2], self.period)

    def stream_adjoint(self, stream: Complex) -> Complex:
        """The adjoint of `stream`."""
        return self.kept(stream)

    def kept(self, stream: Complex) -> Complex:
        """The slots [..., N, M] that a receiver keeps of one period."""
        shape = (*stream.shape[:-1], self.slots, self.slot_length)
        return stream.reshape(shape)[..., : self.carriers]

    def padded(self, slots: Complex) -> Complex:
        """The adjoint of `kept`: each slot, then zeros until the next."""
        stream = np.zeros((*slots.shape[:-2], self.period), slots.dtype)
        self.kept(stream)[...] = slots
        return stream

    def modulate(self, grid: Complex) -> Complex:
        """The samples on the air [..., length]."""
        return self.stream(to_slots(grid))[..., (np.arange(self.length) - self.lead) % self.period]

    def demodulate(self, samples: Complex) -> Complex:
        """The grid [..., N, M] in `length` samples."""
        starts = self.lead + self.slot_length * np.arange(self.slots)
        return to_grid(samples[..., starts[:, None] + np.arange(self.carriers)])
