"""OTFS on an OFDM modem: each slot is a sum of its own subcarriers."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.filters import SlotFilters
from gridevo.model.pulses.base import Pulse
from gridevo.model.slots import Framing, phasors


@dataclass(frozen=True)
class Ofdm(Pulse):
    """Subcarriers centred on zero. With no prefix of its own, a slot spills into the next."""

    waveforms = ("rcp", "cp")
    bank = SlotFilters

    @property
    def bandwidth(self) -> float:
        return 0.5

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
class OfdmZeroBased(Ofdm):
    """Subcarriers numbered 0 to M - 1: most papers' "rectangular pulse"."""

    @property
    def band(self) -> tuple[float, float]:
        return -0.5, 1.0

    def frequencies(self, count: int) -> Real:
        return np.arange(count) / count
