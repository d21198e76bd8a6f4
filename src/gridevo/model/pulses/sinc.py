"""The sinc: band-limited interpolation, which theory assumes and link simulators cut off."""

from dataclasses import dataclass, field

from gridevo.arrays import Complex, Real
from gridevo.model.pulses.rrc import RaisedCosine
from gridevo.model.slots import phasors


@dataclass(frozen=True)
class Sinc(RaisedCosine):
    """No roll-off. Unless it is cut off, the tone at half the sample rate is on the lower edge."""

    rolloff: float = field(default=0.0, init=False)

    waveforms = ("ideal", "rcp", "cp", "zp", "zak")

    def spectra(self, delays: Real, frequencies: Real) -> Complex:
        if self.taps is None:
            return phasors(delays, frequencies, -1)
        return super().spectra(delays, frequencies)
