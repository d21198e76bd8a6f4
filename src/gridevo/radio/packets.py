"""What a frame carries in every format: a header, a slice of the payload and a CRC."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from gridevo.model.modulation import Bits

MAX_PAYLOAD = 2**32 - 1

_HEADER = struct.Struct(">BHII")  # format, the payload's tag, sequence number, payload length
_CRC_BYTES = 4
_OPEN_ENDED = 0x80  # in the format's byte


@dataclass(frozen=True)
class Packet:
    """`tag` tells one payload from another of the same `total` length.

    A payload that is still being written is `open_ended`, and `total` is its length so far.
    """

    tag: int
    sequence: int
    total: int
    content: bytes
    open_ended: bool = False


def tag_of(digest: bytes) -> int:
    """A file's tag, from its SHA-256."""
    return int.from_bytes(digest[:2])


class PacketLayout:
    """Packets of one format in `bits` bits, the highest of each byte first."""

    def __init__(self, version: int, bits: int) -> None:
        self.version, self.bits = version, bits
        self.capacity = bits // 8 - _HEADER.size - _CRC_BYTES
        if self.capacity < 1:
            raise ValueError(
                f"a frame of {bits} data bits cannot hold the header and CRC; use a larger frame "
                "or modulation, a higher code rate, or a smaller guard"
            )

    def frames_for(self, total: int) -> int:
        """How many frames a payload of `total` bytes takes. An empty one takes one."""
        return max(-(-total // self.capacity), 1)

    def pack(self, packet: Packet) -> Bits:
        first = self.version | _OPEN_ENDED * packet.open_ended
        body = _HEADER.pack(first, packet.tag, packet.sequence, packet.total)
        body += packet.content.ljust(self.capacity, b"\0")
        data = np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES), np.uint8)
        return np.unpackbits(data, count=self.bits)

    def unpack(self, bits: Bits) -> Packet | None:
        """None if the CRC fails."""
        data = np.packbits(bits).tobytes()[: self.bits // 8]
        body, crc = data[:-_CRC_BYTES], int.from_bytes(data[-_CRC_BYTES:])
        if zlib.crc32(body) != crc:
            return None
        first, tag, sequence, total = _HEADER.unpack_from(body)
        if (version := first & ~_OPEN_ENDED) != self.version:
            raise ValueError(f"these frames have format {version}; upgrade gridevo to read them")
        if sequence >= self.frames_for(total):
            return None
        content = body[_HEADER.size :][: total - sequence * self.capacity]
        return Packet(tag, sequence, total, content, bool(first & _OPEN_ENDED))
