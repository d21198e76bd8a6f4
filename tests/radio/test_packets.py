import hashlib
import zlib

import numpy as np
from reference import paper_frame

from gridevo.radio.packets import Link, Packet


def shake(name, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(name).digest(count), np.uint8))[:count]


def qpsk(bits):
    return (1 - 2.0 * bits).view(complex) / np.sqrt(2)


def test_format_1_is_as_the_manual_gives_it():
    """Recordings that users have stored depend on every detail here."""
    frame, packet = paper_frame("rcp"), Packet(0xBEEF, 1, 205, b"abc")
    body = bytes.fromhex("01 beef 00000001 000000cd") + b"abc".ljust(202, b"\0")
    data = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "big"), np.uint8)
    bits = np.unpackbits(data, count=1742) ^ shake(b"gridevo scrambler", 1742)
    burst = [*qpsk(shake(b"gridevo preamble", 256)), *frame.modulate(frame.embed(qpsk(bits)))]
    link = Link(frame, "qpsk")
    assert np.allclose(link.burst(packet), burst)
    assert link.unpack(bits) == packet
    assert link.unpack(bits ^ (np.arange(1742) == 900)) is None
