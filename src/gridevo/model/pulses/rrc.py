"""The raised cosine, which a root-raised-cosine filter at each end of a link makes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.pulses.base import ShapedPulse
from gridevo.model.slots import phasors


@dataclass(frozen=True)
class RaisedCosine(ShapedPulse):
    """g(t) = sinc(t) cos(pi b t) / (1 - (2 b t)^2) for the roll-off b, cut off outside `taps`."""

    rolloff: float
    taps: tuple[int, int] | None = None

    waveforms: ClassVar[tuple[str, ...]] = ("rcp", "cp", "zp", "zak")

    @property
    def bandwidth(self) -> float:
        return (1 + self.rolloff) / 2

    def spectrum(self, frequencies: Real) -> Real:
        into_edge = (np.abs(frequencies) - 0.5) / max(self.rolloff, 1e-12)
        return (1 - np.sin(np.pi * into_edge.clip(-0.5, 0.5))) / 2

    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        if self.taps is None:
            return super().spectra(delays, frequencies)
        taps = np.arange(self.taps[0], self.taps[1] + 1)
        return self.at(taps - delays[:, None]) @ phasors(taps, frequencies, -1)

    def at(self, times: Real) -> Real:
        """g(t), in a form that has no pole."""
        scaled = np.abs(2 * self.rolloff * times)
        return np.sinc(times) * np.sinc((1 - scaled) / 2) * (np.pi / 2) / (1 + scaled)
