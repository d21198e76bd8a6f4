"""Bringing a signal to the middle of a recording's band, and the right way round."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex

_SPECTRUM = 1024  # bins


@dataclass(frozen=True)
class Tuning:
    """The signal lies `shift` hertz above the middle, once I and Q are swapped back if need be."""

    shift: float = 0.0
    swap_iq: bool = False

    def applied(self, blocks: Iterable[Complex], rate: float) -> Iterator[Complex]:
        phase, step = 0.0, -self.shift / rate
        for block in blocks:
            with np.errstate(invalid="ignore"):
                block = 1j * block.conj() if self.swap_iq else block
                if step:
                    block = block * np.exp(2j * np.pi * (phase + step * np.arange(block.size)))
            phase = (phase + step * block.size) % 1
            yield block

    def alternatives(self, samples: Complex, rate: float, bandwidth: float) -> list["Tuning"]:
        """What else a recording may need, by where the power lies in these samples of it."""
        centre = round(_centre(samples, bandwidth / rate) * rate, -1)
        shifts = {False: centre, True: -centre}
        others = [Tuning(self.shift, not self.swap_iq)]
        return others + [Tuning(shifts[swap], swap) for swap in (self.swap_iq, not self.swap_iq)]


def _centre(samples: Complex, width: float) -> float:
    """Of the band of this `width` that holds most power, in cycles a sample."""
    rows = np.pad(samples, (0, -samples.size % _SPECTRUM)).reshape(-1, _SPECTRUM)
    power = np.mean(np.abs(np.fft.fft(rows * np.hanning(_SPECTRUM))) ** 2, axis=0)
    # In decibels, so that neither a tone nor a tilt across the band pulls it far.
    level, cycles = np.log(power + 1e-3 * power.mean() + 1e-300), np.fft.fftfreq(_SPECTRUM)
    sums = np.fft.ifft(np.fft.fft(level) * np.fft.fft(np.abs(cycles) <= width / 2)).real
    return float(cycles[sums.argmax()])
