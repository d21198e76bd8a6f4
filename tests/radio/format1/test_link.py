import hashlib
import zlib

import numpy as np
from reference import paper_frame

from gridevo.radio.format1.link import UncodedLink
from gridevo.radio.packets import Packet


def shake(name, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(name).digest(count), np.uint8))[:count]


def qpsk(bits):
    return (1 - 2.0 * bits).view(complex) / np.sqrt(2)


def test_format_1_is_as_the_manual_gives_it():
    """Recordings that users have stored depend on every detail here."""
    frame, packet = paper_frame("rcp"), Packet(0xBEEF, 1, 205, b"abc")
    body = bytes.fromhex("01 beef 00000001 000000cd") + b"abc".ljust(202, b"\0")
    data = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "big"), np.uint8)
    choices = np.unpackbits(data, count=1742) ^ shake(b"gridevo scrambler", 4 * 1742).reshape(4, -1)
    link = UncodedLink(frame, "qpsk")
    preamble, samples = np.split(link.burst(packet), [128])
    assert np.allclose(preamble, qpsk(shake(b"gridevo preamble", 256)))
    assert any(np.allclose(samples, frame.modulate(frame.embed(qpsk(bits)))) for bits in choices)
    for bits in choices:
        assert link.unpack(bits) == packet
        assert link.unpack(bits ^ (np.arange(1742) == 900)) is None


def test_the_tone_at_the_bands_edge_is_kept_weak(rng):
    link = UncodedLink(paper_frame("rcp"), "qpsk")
    packets = [Packet(*rng.integers(2**16, size=3), rng.bytes(202)) for _ in range(200)]
    frames = [link.burst(packet)[-1024:] for packet in packets]
    powers = np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0)
    assert powers[512] < np.median(powers) / 2
