"""Streams of samples with a prefix or padding: what radios send."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.waveforms.base import Waveform


class ReducedPrefix(Waveform):
    """One cyclic prefix for the whole frame."""

    @property
    def lead(self) -> int:
        return self.prefix

    @property
    def length(self) -> int:
        return self.period + self.prefix


class _Spaced(Waveform):
    spaced = True
    spills = False


class ZeroPadded(_Spaced):
    """Zeros after each slot, which the receiver drops."""

    drops_tails = True

    def stream(self, slots: Complex) -> Complex:
        return self.padded(slots)


class CyclicPrefix(_Spaced):
    """A cyclic prefix for each slot. In the stream it follows the slot before."""

    @property
    def lead(self) -> int:
        return self.prefix

    @property
    def copied_columns(self) -> int:
        return self.prefix

    def stream(self, slots: Complex) -> Complex:
        first = self.carriers - self.prefix
        tails = np.roll(slots[..., first:], -1, axis=-2) * self.turns[first:]
        return np.concatenate([slots, tails], axis=-1).reshape(*slots.shape[:-2], self.period)

    def stream_adjoint(self, stream: Complex) -> Complex:
        blocks, first = self.blocks(stream), self.carriers - self.prefix
        slots = blocks[..., : self.carriers].copy()
        slots[..., first:] += (
            np.roll(blocks[..., self.carriers :], 1, -2) * self.turns[first:].conj()
        )
        return slots
