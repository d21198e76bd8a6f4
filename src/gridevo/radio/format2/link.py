"""Format 2's bursts: scrambled, coded, interleaved and filtered."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.coding.frame_code import FrameCode
from gridevo.coding.pseudorandom import fixed_bits
from gridevo.files.stored.frames import FIELDS, FORMAT_3_FIELDS, GRID_FIELDS
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.radio.link import Link
from gridevo.radio.packets import Packet, PacketLayout
from gridevo.radio.polyphase import Polyphase
from gridevo.radio.resampling import oversampling_for

_LIMIT = 0.99  # of full scale: no sample passes it
_DATA_PEAK = 4.5  # over the rms. Fewer than one Gaussian sample in 10^8 is larger
LEAST_ROLLOFF = 0.02
_PULSE_REACH = 8.0  # symbols on each side, times the rolloff
_PULSE_BETA = 2.5
_MARGIN = 0.08  # of the rolloff: how far the window spreads the band's edge


class CodedLink(Link):
    version = 2
    oversampling = 2

    def __init__(self, frame: Frame, modulation: str, rate: object) -> None:
        super().__init__(frame, modulation, b"gridevo preamble 2")
        if frame.rolloff < LEAST_ROLLOFF:
            raise ValueError(
                f"no filter is as sharp as rolloff={frame.rolloff:g}; use at least {LEAST_ROLLOFF}"
            )
        self.bandwidth = (1 + frame.rolloff) * frame.sample_rate
        self.code = FrameCode(self.data_bits, rate)
        self.layout = PacketLayout(self.version, self.code.information_bits)
        self._scrambler = fixed_bits(b"gridevo scrambler 2", self.code.information_bits)

    def __str__(self) -> str:
        return f"{super().__str__()} at code rate {self.code.rate}"

    @property
    def pulse(self) -> Polyphase:
        """The transmitter's filter."""
        return pulse_filter(self.frame.rolloff)

    @property
    def matched(self) -> Polyphase:
        """The receiver's."""
        return pulse_filter(self.frame.rolloff, oversampling_for(self.frame))

    @property
    def metadata(self) -> dict[str, Any]:
        """What a SigMF recording states of the link."""
        left_out = (*GRID_FIELDS, *FORMAT_3_FIELDS)
        frame = {name: getattr(self.frame, name) for name in FIELDS if name not in left_out}
        frame["pilot_value"] = [self.frame.pilot_value.real, self.frame.pilot_value.imag]
        stated = {name: value for name, value in frame.items() if value is not None}
        return {
            "format": self.version,
            "modulation": self.constellation.name,
            "code": str(self.code.rate),
            "frame": stated,
        }

    def samples(self, packets: Iterable[Packet | None], rate: float) -> Iterator[Complex]:
        """What goes to a radio of `rate` samples a second. Full scale is 1, and None is a pause.

        The gain is fixed in advance, so a packet goes out as soon as it comes.
        """
        pilot_peak = abs(self.frame.pilot_value) / math.sqrt(self.frame.doppler_bins)
        gain = _LIMIT / math.hypot(_DATA_PEAK, pilot_peak)
        # A pause lets the last burst out of this filter, and then through the receiver's.
        pause = np.zeros(2 * self.pulse.reach + self.preamble.size, complex)
        lead = pause[: self.pulse.reach]
        bursts = (self.burst(each) if each else pause for each in chain(packets, [None]))
        for block in self.pulse.stream(chain([lead], bursts), self.frame.sample_rate / rate):
            yield block * (gain / np.maximum(np.abs(block) * (gain / _LIMIT), 1))

    def burst(self, packet: Packet) -> Complex:
        """At the frame's rate, before the filter."""
        bits = self.code.encode(self.layout.pack(packet) ^ self._scrambler)
        grid = self.frame.embed(self.constellation.modulate(bits))
        return np.concatenate([self.preamble, self.frame.modulate(grid)])

    def unpack(self, bits: Bits) -> Packet | None:
        """The packet in a frame's information bits, or None if its CRC fails."""
        return self.layout.unpack(bits ^ self._scrambler)


@lru_cache(maxsize=8)
def pulse_filter(rolloff: float, oversampling: int = 1) -> Polyphase:
    """The root-raised-cosine filter, for an input of `oversampling` samples a symbol.

    A filter that is merely cut off spills over its band's edge, some 30 dB down. This one gives
    up the last sliver of the band, which carries next to nothing, and so stays inside.
    """
    flat, edge = (1 - rolloff) / 2, (1 + rolloff) / 2 - _MARGIN * rolloff

    def impulse(times: Real) -> Real:
        # The inverse Fourier transform of the flat part, and of the cosine's two exponentials.
        width, middle, slope = edge - flat, (edge + flat) / 2, 1 / (4 * rolloff)
        skirts = (
            np.sinc(width * (times + shift)) * np.cos(np.pi * (2 * middle * times + width * shift))
            for shift in (slope, -slope)
        )
        return 2 * flat * np.sinc(2 * flat * times) + width * sum(skirts)

    return Polyphase(impulse, _PULSE_REACH / rolloff, _PULSE_BETA, oversampling)
