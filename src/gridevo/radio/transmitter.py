"""A payload as a stream of bursts."""

import hashlib
import os
from collections.abc import Iterator
from io import BufferedIOBase

import numpy as np

from gridevo.arrays import Complex
from gridevo.radio.packets import MAX_PAYLOAD, Link, Packet

_PEAK = 0.7  # of full scale, which leaves room for the peaks between samples
_SILENCE = 64  # samples at the end, beyond the longest delay, in which the last echo dies away


def transmission(link: Link, payload: BufferedIOBase) -> Iterator[Complex]:
    """The samples for a seekable file, a burst at a time. It is read twice, first for the peak."""
    total = payload.seek(0, os.SEEK_END)
    if total > MAX_PAYLOAD:
        raise ValueError(
            f"the payload has {total} bytes, past the limit of {MAX_PAYLOAD}; split it"
        )
    payload.seek(0)
    tag = int.from_bytes(hashlib.file_digest(payload, "sha256").digest()[:2])

    def bursts() -> Iterator[Complex]:
        payload.seek(0)
        for sequence in range(link.frames_for(total)):
            yield link.burst(Packet(tag, sequence, total, payload.read(link.capacity)))

    gain = _PEAK / max(np.abs(burst).max() for burst in bursts())
    yield from (gain * burst for burst in bursts())
    yield np.zeros(link.frame.max_delay + _SILENCE, complex)
