"""The paper's waveform: ideal pulses, under which a channel only scales each subcarrier."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Integer, Real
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


class Ideal(Waveform):
    """Subcarriers are numbered 0 to M - 1, and there is no prefix."""

    sampled = False

    @property
    def times(self) -> Real:
        return np.arange(self.slots)[:, None] / self.slots

    @property
    def frequencies(self) -> Real:
        return np.arange(self.carriers) / self.carriers

    def filtered(self, slots: Complex, filters: Complex) -> Complex:
        return np.fft.ifft(np.fft.fft(slots)[..., None, :, :] * filters[:, None, :])

    def lowest_tones(self, rows: Integer) -> Real:
        return np.zeros(rows.shape)

    def channel(self, paths: Paths) -> DiagonalChannel:
        return DiagonalChannel(self.transfer_function(paths))
