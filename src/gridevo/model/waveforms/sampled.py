"""Rectangular pulses with a prefix or padding: what radios send."""

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.delay_line import DelayLine
from gridevo.model.paths import Paths
from gridevo.model.waveforms.base import Waveform


class Sampled(Waveform):
    """A band-limited, Q-periodic stream whose spectrum is centred on zero."""

    @property
    def times(self) -> Real:
        starts = self.slot_length * np.arange(self.slots)
        return np.add.outer(starts, np.arange(self.carriers)) / self.period

    @property
    def frequencies(self) -> Real:
        return np.fft.fftfreq(self.period)

    def filtered(self, slots: Complex, filters: Complex) -> Complex:
        spectra = np.fft.fft(self.stream(slots))[..., None, :] * filters
        return self.kept(np.fft.ifft(spectra, out=spectra))

    def lowest_tones(self, rows: Integer) -> Real:
        lowest = -(self.period // 2)
        return (lowest + (rows - lowest) % self.slots).astype(float)

    def channel(self, paths: Paths) -> DelayLine:
        return DelayLine.from_paths(self, paths)


class ReducedPrefix(Sampled):
    """One cyclic prefix for the whole frame."""

    @property
    def lead(self) -> int:
        return self.prefix

    @property
    def length(self) -> int:
        return self.period + self.prefix


class _Spaced(Sampled):
    @property
    def slot_length(self) -> int:
        return self.carriers + self.prefix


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
        tails = np.roll(slots[..., self.carriers - self.prefix :], -1, axis=-2)
        return np.concatenate([slots, tails], axis=-1).reshape(*slots.shape[:-2], self.period)

    def stream_adjoint(self, stream: Complex) -> Complex:
        blocks = stream.reshape(*stream.shape[:-1], self.slots, self.slot_length)
        slots = blocks[..., : self.carriers].copy()
        slots[..., self.carriers - self.prefix :] += np.roll(blocks[..., self.carriers :], 1, -2)
        return slots
