"""Format 1's bursts: uncoded bits under one of four scramblers. They are only received."""

from gridevo.coding.pseudorandom import fixed_bits
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits
from gridevo.radio.link import Link
from gridevo.radio.packets import Packet, PacketLayout

_SCRAMBLERS = 4


class UncodedLink(Link):
    version = 1
    oversampling = 1

    def __init__(self, frame: Frame, modulation: str) -> None:
        super().__init__(frame, modulation, b"gridevo preamble")
        bits = self.data_bits
        self.layout = PacketLayout(self.version, bits)
        self._scramblers = fixed_bits(b"gridevo scrambler", _SCRAMBLERS * bits).reshape(-1, bits)

    @property
    def bandwidth(self) -> float:
        return self.frame.sample_rate

    def unpack(self, bits: Bits) -> Packet | None:
        """The packet in a frame's bits, or None if its CRC fails under every scrambler."""
        return next(filter(None, map(self.layout.unpack, bits ^ self._scramblers)), None)
