"""What a frame carries: a header, a slice of the payload and a CRC, scrambled."""

import hashlib
import struct
import zlib
from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.modulation import Bits, Constellation, constellation
from gridevo.radio.band_edge import edge_power

FORMAT = 1
MAX_PAYLOAD = 2**32 - 1

_HEADER = struct.Struct(">BHII")  # format, the payload's tag, sequence number, payload length
_CRC_BYTES = 4
_SCRAMBLERS = 4


@dataclass(frozen=True)
class Packet:
    """`tag` tells one payload from another of the same `total` length."""

    tag: int
    sequence: int
    total: int
    content: bytes


class Link:
    """All that a transmitter and a receiver must agree on."""

    def __init__(self, frame: Frame, modulation: str) -> None:
        if not waveform_of(frame).sampled:
            raise ValueError(
                "no radio sends the 'ideal' waveform; set waveform to 'rcp' or 'cp', with a "
                f"prefix_length of at least {frame.max_delay}"
            )
        if waveform_of(frame).drops_tails:
            kept = np.arange(frame.delay_bins) < frame.delay_bins - frame.max_delay
            frame = replace(frame, data_mask=frame.data_mask & kept)
        self.frame = frame
        self.constellation: Constellation = constellation(modulation)
        bits = int(frame.data_mask.sum()) * self.constellation.bits_per_symbol
        self.capacity = bits // 8 - _HEADER.size - _CRC_BYTES
        if self.capacity < 1:
            raise ValueError(
                f"a frame of {bits} data bits cannot hold the header and CRC; use a larger frame "
                "or modulation, or a smaller guard"
            )
        self._scramblers = _fixed_bits(b"gridevo scrambler", _SCRAMBLERS * bits).reshape(-1, bits)
        length = max(128, 2 * frame.delay_bins, 16 * (frame.max_delay + 1))
        self.preamble = constellation("qpsk").modulate(_fixed_bits(b"gridevo preamble", 2 * length))

    @property
    def burst_length(self) -> int:
        """Samples of a preamble and its frame."""
        return self.preamble.size + self.frame.sample_count

    def frames_for(self, total: int) -> int:
        """How many frames a payload of `total` bytes takes. An empty one takes one."""
        return max(-(-total // self.capacity), 1)

    def burst(self, packet: Packet) -> Complex:
        """The preamble, then the packet's frame, scrambled for least power at the band's edge."""
        body = _HEADER.pack(FORMAT, packet.tag, packet.sequence, packet.total)
        body += packet.content.ljust(self.capacity, b"\0")
        data = np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES), np.uint8)
        choices = np.unpackbits(data, count=self._scramblers.shape[1]) ^ self._scramblers
        grids = np.stack([self.frame.embed(self.constellation.modulate(bits)) for bits in choices])
        grid = grids[edge_power(self.frame, grids).argmin()]
        return np.concatenate([self.preamble, self.frame.modulate(grid)])

    def unpack(self, bits: Bits) -> Packet | None:
        """The packet in a frame's bits, or None if its CRC fails under every scrambler."""
        return next(filter(None, map(self._checked, bits ^ self._scramblers)), None)

    def _checked(self, bits: Bits) -> Packet | None:
        data = np.packbits(bits).tobytes()[: bits.size // 8]
        body, crc = data[:-_CRC_BYTES], int.from_bytes(data[-_CRC_BYTES:])
        if zlib.crc32(body) != crc:
            return None
        version, tag, sequence, total = _HEADER.unpack_from(body)
        if version != FORMAT:
            raise ValueError(f"these frames have format {version}; upgrade gridevo to read them")
        if sequence >= self.frames_for(total):
            return None
        content = body[_HEADER.size :][: total - sequence * self.capacity]
        return Packet(tag, sequence, total, content)


def _fixed_bits(name: bytes, count: int) -> Bits:
    """Bits that look random and can never change with a library's version."""
    digest = hashlib.shake_128(name).digest(count // 8 + 1)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)
