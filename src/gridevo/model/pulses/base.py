"""What every pulse answers, and the family that filters the whole stream."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.filters import FilterBank, StreamFilters
from gridevo.model.slots import Framing, phasors


@dataclass(frozen=True)
class Pulse(ABC):
    """A delay as a filter. The defaults suit a pulse that acts alike on every sample of the stream.

    A pulse's fields are those of `Frame`'s that it takes, under the same names.
    """

    waveforms: ClassVar[tuple[str, ...]]
    """The waveforms that can take it."""

    bank: ClassVar[type[FilterBank]] = StreamFilters

    @property
    @abstractmethod
    def bandwidth(self) -> float:
        """How far its frequencies reach from the middle of its band, in cycles a sample."""

    @property
    def band(self) -> tuple[float, float]:
        """The centre and the width of the u for which a delay l makes exp(j 2 pi l u)."""
        return 0.0, 2 * self.bandwidth

    @abstractmethod
    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        """[delays, frequencies]: the filter that each delay makes, at some of `frequencies`."""

    def frequencies(self, count: int) -> Real:
        """Those of a DFT of `count` samples, in cycles a sample."""
        return np.fft.fftfreq(count)

    def span(self, framing: Framing) -> int:
        """The samples over which its filters are circular."""
        return framing.period

    def tones(self, framing: Framing, row: int) -> Real:
        """The frequencies that carry one Doppler row."""
        return self.frequencies(framing.period)[row :: framing.slots]

    def slots_back(self, framing: Framing, delays: Real) -> Integer:
        """[delays, M or 1]: how many slots earlier each sample of a filter's output is taken."""
        return np.zeros((len(delays), 1), int)

    def filters(self, framing: Framing, delays: Real) -> FilterBank:
        """One filter for each delay."""
        return self.bank(framing, self.spectra(delays, self.frequencies(self.span(framing))))


@dataclass(frozen=True)
class ShapedPulse(Pulse):
    """s(q - l) = sum_d g(d - l) s[q - d], over all whole d.

    g is real and even. A new one needs only its `spectrum` and `bandwidth`.
    """

    @abstractmethod
    def spectrum(self, frequencies: Real) -> Real:
        """The Fourier transform of g, which is zero beyond `bandwidth`."""

    def aliases(self, frequencies: Real) -> list[tuple[int, Real]]:
        """Each whole number i for which spectrum(frequencies + i) is not all zero, with that."""
        shifted = ((i, self.spectrum(frequencies + i)) for i in (0, -1, 1, -2))
        return [(i, weights) for i, weights in shifted if weights.any()]

    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        shifts, weights = _aliases(self, frequencies.astype(float, copy=False).tobytes())
        return phasors(delays, frequencies, -1) * (phasors(delays, shifts, -1) @ weights)


@lru_cache(maxsize=4)
def _aliases(pulse: ShapedPulse, frequencies: bytes) -> tuple[Integer, Real]:
    shifts, weights = zip(*pulse.aliases(np.frombuffer(frequencies)), strict=True)
    return np.array(shifts), np.array(weights)
