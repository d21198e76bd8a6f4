"""The paper's waveform: ideal pulses, under which a channel only scales each subcarrier."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex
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

    def energy(self) -> float:
        return float(np.vdot(self.transfer, self.transfer).real)


@dataclass(frozen=True)
class Ideal(Waveform):
    """There is no prefix, and no slot touches another. The pulse only numbers the subcarriers."""

    sampled = False
    spills = False
    takes_taps = False

    def channel(self, paths: Paths) -> DiagonalChannel:
        return DiagonalChannel(self.transfer_function(paths))

    def propagate(self, slots: Complex, paths: Paths) -> Complex:
        return self.channel(paths).apply(slots)
