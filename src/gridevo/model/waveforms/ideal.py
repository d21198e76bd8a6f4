"""The paper's waveform: ideal pulses, under which a channel only scales each subcarrier."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.interpolation import EXACT
from gridevo.model.paths import Paths
from gridevo.model.waveforms.base import Waveform


@dataclass(frozen=True)
class DiagonalChannel:
    """Multiplies bin m of the DFT of slot n by `transfer[n, m]`."""

    transfer: Complex

    def apply(self, slots: Complex) -> Complex:
        return np.fft.ifft(np.fft.fft(slots) * self.transfer)

    def adjoint(self, slots: Complex) -> Complex:
        return np.fft.ifft(np.fft.fft(slots) * self.transfer.conj())

    def astype(self, dtype: type) -> "DiagonalChannel":
        return DiagonalChannel(self.transfer.astype(dtype))

    def energy(self) -> float:
        return float(np.vdot(self.transfer, self.transfer).real)


@dataclass(frozen=True)
class Ideal(Waveform):
    """There is no prefix, and no slot touches another. The pulse only numbers the subcarriers."""

    row_times: tuple[float, ...] = field(default=(), kw_only=True)
    """Of each slot, in periods, if they are uneven."""

    tones: tuple[float, ...] = field(default=(), kw_only=True)
    """The frequency of each bin of a slot's DFT, in cycles a sample, if they are uneven."""

    sampled = False
    spills = False
    takes_taps = False

    @cached_property
    def times(self) -> Real:
        return np.array(self.row_times or np.arange(self.slots) / self.slots)[:, None]

    @cached_property
    def frequencies(self) -> Real:
        return np.array(self.tones or self.pulse.frequencies(self.carriers))

    @property
    def bin_frequencies(self) -> Real:
        return self.frequencies

    def channel(self, paths: Paths, error: float = EXACT) -> DiagonalChannel:
        return DiagonalChannel(self.transfer_function(paths))

    def propagate(self, slots: Complex, paths: Paths) -> Complex:
        return self.channel(paths).apply(slots)
