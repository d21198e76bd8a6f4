import hashlib
import zlib

import numpy as np
import pytest
from reference import error_db

import gridevo
from gridevo.radio.format2.link import pulse_filter
from gridevo.radio.formats import link_for
from gridevo.radio.packets import Packet


def shake(name, count):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(name).digest(count), np.uint8))[:count]


def qpsk(bits):
    return (1 - 2.0 * bits).view(complex) / np.sqrt(2)


@pytest.mark.parametrize(("first", "open_ended"), [("02", False), ("82", True)])
def test_format_2_is_as_the_manual_gives_it(first, open_ended):
    """Recordings that users have stored depend on every detail here."""
    link, packet = link_for({}), Packet(0xBEEF, 1, 96, b"abc", open_ended)
    frame = gridevo.Frame(waveform="rcp", prefix_length=4, pulse="rrc", pilot_value=10)
    body = bytes.fromhex(f"{first} beef 00000001 00000060") + b"abc".ljust(93, b"\0")
    data = np.frombuffer(body + zlib.crc32(body).to_bytes(4, "big"), np.uint8)
    scrambled = np.unpackbits(data, count=871) ^ shake(b"gridevo scrambler 2", 871)
    words = np.frombuffer(hashlib.shake_128(b"gridevo interleaver").digest(8 * 1742), ">u8")
    bits = np.empty(1742)
    bits[words.argsort()] = gridevo.ldpc(871, 1742).encode(scrambled)
    preamble, samples = np.split(link.burst(packet), [128])
    assert link.frame == frame
    assert np.allclose(preamble, qpsk(shake(b"gridevo preamble 2", 256)))
    assert np.allclose(samples, frame.modulate(frame.embed(qpsk(bits))))
    assert link.unpack(scrambled) == packet
    assert link.unpack(scrambled ^ (np.arange(871) == 500)) is None


@pytest.mark.parametrize("rolloff", [0.05, 0.25, 0.9])
def test_the_two_filters_make_a_raised_cosine(rolloff):
    sent = pulse_filter(rolloff).at(np.ones(1), -200, 1 / 3, 1201)
    times = np.arange(-40, 40, 0.37) + 0.01
    found = pulse_filter(rolloff, 3).at(sent, 3 * (200 + times[0]), 3 * 0.37, times.size)
    expected = np.sinc(times) * np.cos(np.pi * rolloff * times) / (1 - (2 * rolloff * times) ** 2)
    assert error_db(found, expected) < -42
