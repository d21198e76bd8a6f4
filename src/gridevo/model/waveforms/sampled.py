"""Streams of samples with a prefix or padding: what radios send."""

from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer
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
        return self.prefix + (self.extra[0] if self.extra else 0)

    @property
    def copied_columns(self) -> int:
        return self.prefix

    def stream(self, slots: Complex) -> Complex:
        stream = slots.reshape(*slots.shape[:-2], -1).take(self._sources, axis=-1)
        if self.prefix_turns:
            stream[..., self._copies] *= np.tile(self.prefix_turns, self.slots)
        return stream

    def stream_adjoint(self, stream: Complex) -> Complex:
        cells = stream.take(self._bodies.ravel(), axis=-1)
        copies = stream.take(self._copies, axis=-1)
        if self.prefix_turns:
            copies *= np.tile(self.prefix_turns, self.slots).conj()
        cells[..., self._sources[self._copies]] += copies
        return cells.reshape(*stream.shape[:-1], self.slots, self.carriers)

    @cached_property
    def _bodies(self) -> Integer:
        """[N, M]: where each sample of the slots lies in the stream."""
        return np.add.outer(self.starts, np.arange(self.carriers))

    @cached_property
    def _copies(self) -> Integer:
        """Where the prefixes' samples lie in the stream."""
        return np.setdiff1d(np.arange(self.period), self._bodies, assume_unique=True)

    @cached_property
    def _sources(self) -> Integer:
        """[Q]: the sample n M + m of the slots that is sent at each time."""
        times = np.arange(self.period)
        slots = np.searchsorted(self.starts + self.carriers, times, side="right")
        columns = (times - np.append(self.starts, self.period)[slots]) % self.carriers
        return slots % self.slots * self.carriers + columns
