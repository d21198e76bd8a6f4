"""What lies between the samples, and so what a fractional delay does. `PULSES` names them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.filters import FilterBank, SlotFilters, StreamFilters
from gridevo.model.slots import Framing, phasors

_NARROWING = 0.044  # of the Gaussian-sinc pulse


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


@dataclass(frozen=True)
class Sinc(RaisedCosine):
    """Band-limited interpolation. Uncut, its tone at half the sample rate is on the lower edge."""

    rolloff: float = field(default=0.0, init=False)

    waveforms = ("ideal", "rcp", "cp", "zp", "zak")

    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        if self.taps is None:
            return phasors(delays, frequencies, -1)
        return super().spectra(delays, frequencies)


@dataclass(frozen=True)
class GaussianSinc(ShapedPulse):
    """Zak-OTFS's: the autocorrelation of sinc(t) exp(-0.044 t^2). It is not zero at whole t."""

    waveforms = ("zak",)
    bandwidth = 0.8

    def spectrum(self, frequencies: Real) -> Real:
        band = np.linspace(-1, 1, 401)
        inside = np.abs(frequencies) < self.bandwidth
        return inside * _power(frequencies) / np.trapezoid(_power(band), band)


def _power(frequencies: Real) -> Real:
    """The sinc's flat band, smoothed by the Gaussian's transform, and squared."""
    from scipy.special import erf

    scale = math.pi / math.sqrt(_NARROWING)
    return (erf(scale * (frequencies + 0.5)) - erf(scale * (frequencies - 0.5))) ** 2


@dataclass(frozen=True)
class OfdmPulse(Pulse):
    """Each slot is a sum of its own centred subcarriers. With no prefix, it spills onward."""

    waveforms = ("rcp", "cp")
    bank = SlotFilters
    bandwidth = 0.5

    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        return phasors(delays, frequencies, -1)

    def span(self, framing: Framing) -> int:
        return framing.carriers

    def tones(self, framing: Framing, row: int) -> Real:
        return self.frequencies(framing.carriers)

    def slots_back(self, framing: Framing, delays: Real) -> Integer:
        if not framing.spills:
            return super().slots_back(framing, delays)
        early = delays[:, None] - np.arange(framing.carriers)
        return np.ceil(early / framing.carriers).astype(int)


@dataclass(frozen=True)
class OfdmZeroBased(OfdmPulse):
    """Subcarriers numbered 0 to M - 1: most papers' "rectangular pulse"."""

    band = -0.5, 1.0

    def frequencies(self, count: int) -> Real:
        return np.arange(count) / count


PULSES: dict[str, type[Pulse]] = {
    "sinc": Sinc,
    "rrc": RaisedCosine,
    "ofdm": OfdmPulse,
    "ofdm-zero-based": OfdmZeroBased,
    "gaussian-sinc": GaussianSinc,
}


def pulse_fields(name: str) -> list[str]:
    """Which of `Frame`'s fields shape a pulse."""
    return [each.name for each in fields(PULSES[name]) if each.init]
