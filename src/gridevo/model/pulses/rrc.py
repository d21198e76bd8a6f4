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
        # Only a pulse that is cut off needs the compiler.
        from gridevo.model.compiled.raised_cosine import tap_weights

        weights = tap_weights(float(self.rolloff), np.array(delays, float), *self.taps)
        return weights.T @ phasors(np.arange(self.taps[1], self.taps[0] - 1, -1), frequencies, -1)
