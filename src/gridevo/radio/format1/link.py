"""Format 1's bursts: uncoded bits, under whichever scrambler keeps the band's edge quietest."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from gridevo.arrays import Complex
from gridevo.coding.pseudorandom import fixed_bits
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.radio.format1.band_edge import edge_power
from gridevo.radio.link import Link, Packets
from gridevo.radio.packets import Packet, PacketLayout
from gridevo.radio.resampling import at_radio_rate

_SCRAMBLERS = 4
_PEAK = 0.7  # of full scale, which leaves room for the peaks between samples
_SILENCE = 64  # samples at the end, beyond the longest delay, in which the last echo dies away


class UncodedLink(Link):
    version = 1
    oversampling = 1
    streams = False

    def __init__(self, frame: Frame, modulation: str) -> None:
        super().__init__(frame, modulation, b"gridevo preamble")
        bits = self.data_bits
        self.layout = PacketLayout(self.version, bits)
        self._scramblers = fixed_bits(b"gridevo scrambler", _SCRAMBLERS * bits).reshape(-1, bits)

    @property
    def bandwidth(self) -> float:
        return self.frame.sample_rate

    def samples(self, packets: Packets, rate: float) -> Iterator[Complex]:
        """The packets are read twice, first for the peak."""

        def unscaled() -> Iterator[Complex]:
            silence = np.zeros(self.frame.max_delay + _SILENCE, complex)
            bursts = chain(map(self.burst, filter(None, packets())), [silence])
            return at_radio_rate(bursts, rate / self.frame.sample_rate)

        gain = _PEAK / max(np.abs(block).max() for block in unscaled())
        return (gain * block for block in unscaled())

    def burst(self, packet: Packet) -> Complex:
        choices = self.layout.pack(packet) ^ self._scramblers
        grids = np.stack([self.frame.embed(self.constellation.modulate(bits)) for bits in choices])
        grid = grids[edge_power(self.frame, grids).argmin()]
        return np.concatenate([self.preamble, self.frame.modulate(grid)])

    def unpack(self, bits: Bits) -> Packet | None:
        """The packet in a frame's bits, or None if its CRC fails under every scrambler."""
        return next(filter(None, map(self.layout.unpack, bits ^ self._scramblers)), None)
