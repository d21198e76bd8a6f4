"""The step between time slots and a stream of samples."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer, Real

_MANY = 2**13  # phasors, from which it pays to look for even steps
_FINE = 64


def phasors(rows: Real | Integer, columns: Real | Integer, period: float) -> Complex:
    """exp(j 2 pi rows[i] columns[j] / period)."""
    if rows.size > 1 and rows.size * columns.size > _MANY and rows.ndim == columns.ndim == 1:
        distinct = np.unique(columns).astype(float)
        lowest, span = distinct[0], distinct[-1] - distinct[0]
        count = round(span / np.diff(distinct).min(initial=span + 1))
        if _FINE < count < 4 * columns.size:
            steps = (columns - lowest) * (count / span)
            if np.abs(steps - steps.round()).max() < 1e-14 * count:
                ramps = _ramps(rows * (2j * np.pi / period), lowest, span / count, count + 1)
                return ramps.take(steps.round().astype(int), axis=1)
    return np.exp(np.multiply.outer(rows, columns) * (2j * np.pi / period))


def _ramps(rates: Complex, first: float, step: float, count: int) -> Complex:
    """exp(rates[i] (first + j step)) for j up to at least `count`, from far fewer exponentials."""
    coarse = np.exp(np.outer(rates, first + step * np.arange(0, count, _FINE)))
    fine = np.exp(np.outer(rates, step * np.arange(_FINE)))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(rates), -1)


@dataclass(frozen=True)
class Framing:
    """How N slots of M samples go on the air, with a prefix or padding of L samples."""

    slots: int
    carriers: int
    prefix: int
    extra: tuple[int, ...] = field(default=(), kw_only=True)
    """By how much each slot's prefix is longer than `prefix`, if they differ."""

    advance: int = field(default=0, kw_only=True)
    """How early the receiver reads each slot. It takes the last columns from the prefix."""

    prefix_phases: tuple[complex, ...] = field(default=(), kw_only=True)
    """The unit factor on each sample of a slot's prefix; none if that is cyclic."""

    spaced: ClassVar[bool] = False
    """Whether each slot has a prefix or padding of its own."""

    sampled: ClassVar[bool] = True
    """Whether Doppler turns the phase within a slot, and not only from one slot to the next."""

    @property
    def spills(self) -> bool:
        """Whether a delay carries one slot into the next."""
        return self.sampled and not self.spaced

    @property
    def slot_length(self) -> int:
        """B: samples from one slot's start to the next, without any `extra`."""
        return self.carriers + self.prefix * self.spaced

    @cached_property
    def period(self) -> int:
        """Q = N B. A Doppler bin is one cycle in Q samples."""
        return self.slots * self.slot_length + sum(self.extra)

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
    def starts(self) -> Integer:
        """[N]: when each slot begins, after its prefix, in samples from the first."""
        ends = np.cumsum(np.full(self.slots, self.slot_length) + (self.extra or 0))
        return ends - ends[0]

    @cached_property
    def places(self) -> Integer:
        """[M]: when each column is read, in samples from its slot's start."""
        return (np.arange(self.carriers) + self.advance) % self.carriers - self.advance

    @cached_property
    def phases(self) -> Complex:
        """[M]: the factor on each column's copy in the prefix; 0 if it has none."""
        copies = self.prefix_phases or np.ones(self.copied_columns, complex)
        return np.pad(copies, (self.carriers - self.copied_columns, 0))

    def stream(self, slots: Complex) -> Complex:
        """One period [..., Q] of the sent signal, from the first slot's first sample."""
        return slots.reshape(*slots.shape[:-2], self.period)

    def stream_adjoint(self, stream: Complex) -> Complex:
        """The adjoint of `stream`."""
        return self.kept(stream)

    def kept(self, stream: Complex) -> Complex:
        """The slots [..., N, M] that a receiver keeps of one period."""
        if self.period == self.slots * self.carriers:
            return stream.reshape(*stream.shape[:-1], self.slots, self.carriers)
        slots = stream.take(self._read_at, axis=-1)
        return slots * self._read_phases.conj() if self.prefix_phases else slots

    def padded(self, slots: Complex) -> Complex:
        """The adjoint of `kept`: each sample where it was read, and zeros between."""
        if self.period == self.slots * self.carriers:
            return slots.reshape(*slots.shape[:-2], self.period).copy()
        stream = np.zeros((*slots.shape[:-2], self.period), slots.dtype)
        stream[..., self._read_at] = slots * self._read_phases if self.prefix_phases else slots
        return stream

    def filtered(self, slots: Complex, gains: Real | None) -> Complex:
        """Through any filter at the receiver, with a gain for each bin of the period's DFT."""
        if gains is None:
            return slots
        return self.kept(np.fft.ifft(np.fft.fft(self.padded(slots)) * gains))

    @cached_property
    def _read_at(self) -> Integer:
        return np.add.outer(self.starts, self.places) % self.period

    @cached_property
    def _read_phases(self) -> Complex:
        return np.where(self.places < 0, self.phases, 1)

    def modulate(self, slots: Complex) -> Complex:
        """The samples on the air [..., length]."""
        return self.stream(slots)[..., (np.arange(self.length) - self.lead) % self.period]

    def demodulate(self, samples: Complex) -> Complex:
        """The slots [..., N, M] in `length` samples."""
        return self.kept(samples[..., (np.arange(self.period) + self.lead) % self.length])
