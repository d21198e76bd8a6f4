"""What all waveforms share: the step between a grid and its time slots, and one interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.paths import Paths


def to_slots(grid: Complex) -> Complex:
    """S[n, m] = N^(-1/2) sum_a X[a, m] exp(j 2 pi n a / N), over the last two axes."""
    return np.fft.ifft(grid, axis=-2, norm="ortho")


def to_grid(slots: Complex) -> Complex:
    """The inverse of `to_slots`."""
    return np.fft.fft(slots, axis=-2, norm="ortho")


def phasors(rows: Real | Integer, columns: Real | Integer, period: float) -> Complex:
    """exp(j 2 pi rows[i] columns[j] / period)."""
    return np.exp(np.multiply.outer(rows, columns) * (2j * np.pi / period))


class SlotChannel(Protocol):
    """A channel as a linear map from sent slots [..., N, M] to received slots."""

    def apply(self, slots: Complex) -> Complex:
        """H x."""

    def adjoint(self, slots: Complex) -> Complex:
        """H^H x."""

    def energy(self) -> float:
        """The squared Frobenius norm of H."""


@dataclass(frozen=True)
class Waveform(ABC):
    """How N slots of M samples go on the air, with a prefix or padding of L samples."""

    slots: int
    carriers: int
    prefix: int

    sampled: ClassVar[bool] = True
    """Whether Doppler turns the phase within a slot, and not only from one slot to the next."""

    drops_tails: ClassVar[bool] = False
    """Whether the receiver loses what is delayed past a slot's end."""

    @property
    def slot_length(self) -> int:
        """B: samples from one slot's start to the next."""
        return self.carriers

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

    @abstractmethod
    def lowest_tones(self, rows: Integer) -> Real:
        """The lowest of the B frequencies, in cycles a period, that carry each Doppler row."""

    @property
    @abstractmethod
    def times(self) -> Real:
        """When each kept sample meets the channel, in periods, as [N, M] or [N, 1]."""

    @property
    @abstractmethod
    def frequencies(self) -> Real:
        """The frequencies at which `filtered` takes a filter, in cycles a sample."""

    @abstractmethod
    def filtered(self, slots: Complex, filters: Complex) -> Complex:
        """Slots [..., N, M] through each of `filters` [taps, frequencies], as [..., taps, N, M]."""

    @abstractmethod
    def channel(self, paths: Paths) -> SlotChannel:
        """The map that `paths` make."""

    def twisted_gains(self, paths: Paths) -> Complex:
        """The paper's h~ = h exp(-j 2 pi k l / Q)."""
        return paths.gains * np.exp(paths.dopplers * paths.delays * (-2j * np.pi / self.period))

    def transfer_function(self, paths: Paths) -> Complex:
        """H[n, m] at the middle of slot n and at bin m of that slot's DFT."""
        times, tones = np.arange(self.slots, dtype=float), np.arange(self.carriers, dtype=float)
        if self.sampled:
            times += (self.carriers - 1) / 2 / self.slot_length
            tones = np.fft.fftfreq(self.carriers, 1 / self.carriers)
        over_time = phasors(times, paths.dopplers, self.slots) * self.twisted_gains(paths)
        return over_time @ phasors(paths.delays, tones, -self.carriers)
