"""Zak-OTFS: one prefix for the frame, and the pulse on the Doppler axis too."""

from dataclasses import dataclass

from gridevo.arrays import Real
from gridevo.model.pulses.base import ShapedPulse
from gridevo.model.pulses.rrc import RaisedCosine
from gridevo.model.pulses.sinc import Sinc
from gridevo.model.waveforms.sampled import ReducedPrefix


@dataclass(frozen=True)
class Zak(ReducedPrefix):
    """D(q; k) = sum_a g(a - k) exp(j 2 pi a q / Q), which is g's spectrum as a window in time."""

    pulse: ShapedPulse

    separable = False
    takes_taps = False

    def __post_init__(self) -> None:
        # On both axes this is the plain sinc, which shares the edge's tone between the two edges.
        if self.pulse == Sinc():
            object.__setattr__(self, "pulse", RaisedCosine(0.0))

    @property
    def time_centre(self) -> float:
        return 0.0

    @property
    def doppler_bandwidth(self) -> float:
        return self.pulse.bandwidth

    def time_windows(self, times: Real) -> list[tuple[int, Real | float]]:
        return list(self.pulse.aliases(times))
