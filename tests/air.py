"""A radio channel that shares no code with gridevo: a linear stream, never a periodic one."""

import hashlib
import struct
import subprocess
import zlib
from dataclasses import dataclass, replace

import numpy as np
import outside
import pytest
from scipy import ndimage, signal

_UP = 8


@dataclass(frozen=True)
class Air:
    """Delays are in samples, and frequencies in subcarrier spacings."""

    gains: tuple = (0.35j, 1.0, -0.5 + 0.2j, 0.3 - 0.1j)
    delays: tuple = (0.0, 0.83, 1.91, 3.27)
    dopplers: tuple = (0.052, -0.031, 0.083, -0.094)
    offset: float = 0.4
    clock: float = 20e-6
    snr_db: float = 25.0
    lead_in: float = 3217.4
    oversampling: float = 1.0
    carriers: int = 32
    passband: float = 1.0  # the share of the band that the transmitter's filter leaves flat

    def at(self, ratio):
        """The same channel, for a signal with `ratio` samples a symbol and a weak pilot."""
        delays, snr_db = (
            tuple(ratio * np.array(self.delays)),
            self.snr_db - 10 * np.log10(2 * ratio),
        )
        return replace(self, delays=delays, carriers=ratio * self.carriers, snr_db=snr_db)

    def carry(self, sent, rng):
        """Complex samples with a DC offset, at an RMS of about 0.1."""
        padded = np.concatenate([np.zeros(int(self.lead_in)), sent, np.zeros(999)])
        fine = signal.resample(padded, _UP * padded.size, window=("tukey", 1 - self.passband))
        spline = ndimage.spline_filter(fine, output=complex)
        times = np.arange(0, padded.size - 9, (1 + self.clock) / self.oversampling)
        received = np.zeros(times.size, complex)
        for gain, delay, doppler in zip(self.gains, self.delays, self.dopplers, strict=True):
            places = _UP * (times - delay - self.lead_in % 1)
            turns = np.exp(2j * np.pi * (doppler + self.offset) * times / self.carriers)
            received += gain * turns * ndimage.map_coordinates(spline, [places], prefilter=False)
        power = np.sum(np.abs(received) ** 2) / sent.size / self.oversampling
        # About half of the sent power is the pilot's, and SNR counts only the data's.
        deviation = np.sqrt(power / 2 * self.oversampling / 10 ** (self.snr_db / 10) / 2)
        received += deviation * (rng.normal(size=times.size) + 1j * rng.normal(size=times.size))
        return 0.1 * received / np.sqrt(power) + (0.02 - 0.035j)


def format1_samples(frame, payload):
    """QPSK bursts of packet format 1, as the manual gives it."""

    def shake(name, count):
        return np.unpackbits(np.frombuffer(hashlib.shake_128(name).digest(count), np.uint8))[:count]

    def qpsk(bits):
        return (1 - 2.0 * bits).view(complex) / np.sqrt(2)

    if frame.waveform == "zp":
        frame = replace(frame, data_mask=np.arange(frame.delay_bins) < frame.delay_bins - 4)
    count, bursts = 2 * int(frame.data_mask.sum()), []
    size, tag = count // 8 - 15, hashlib.sha256(payload).digest()[:2]
    scramblers = shake(b"gridevo scrambler", 4 * count).reshape(4, -1)
    preamble = qpsk(shake(b"gridevo preamble", 2 * max(128, 2 * frame.delay_bins)))
    for sequence, first in enumerate(range(0, len(payload), size)):
        body = struct.pack(f">B2sII{size}s", 1, tag, sequence, len(payload), payload[first:])
        packet = np.frombuffer(body + zlib.crc32(body).to_bytes(4), np.uint8)
        grids = [frame.embed(qpsk(np.unpackbits(packet, count=count) ^ x)) for x in scramblers]
        choices = frame.modulate(grids)
        edges = np.abs(choices[:, frame.prefix_length :] @ (-1) ** np.arange(choices.shape[1] - 4))
        bursts += [preamble, choices[edges.argmin()]]
    samples = np.concatenate([*bursts, np.zeros(68)])
    return 0.7 * samples / np.abs(samples).max()


def through_gnuradio(source, target, flags):
    """Pass a cf32 file at 1 920 000 samples/s through GNU Radio's blocks, or skip the test."""
    script, python = outside.data("../gnuradio_channel.py"), "/usr/bin/python3"
    probe = subprocess.run(f"{python} -c 'import gnuradio'", shell=True, capture_output=True)
    if probe.returncode:
        pytest.skip("GNU Radio is not installed")
    subprocess.run([python, script, source, target, *flags.split()], check=True)


def save_ci16(path, samples):
    assert np.abs(samples).max() < 1
    (32767 * np.ascontiguousarray(samples).view(float)).round().astype("<i2").tofile(path)
