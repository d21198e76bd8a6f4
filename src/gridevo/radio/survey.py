"""Looking at samples to learn how to read them: their packet format, and their tuning."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from gridevo.arrays import Complex
from gridevo.radio.formats import receiver_for
from gridevo.radio.link import Link
from gridevo.radio.stream import cleaned
from gridevo.radio.tuning import Tuning

_BURSTS = 6  # that the stretch which is tried could hold
_TRIES = 3  # of those, that are decoded
_SURE = 0.4  # the share of the energy that a preamble must explain to tell the format


def first_received(links: Sequence[tuple[Link, float]], blocks: Iterable[Complex]) -> int:
    """Which of the links, each at its sample rate, has the first preamble; 0 if none has."""
    receivers = [(receiver_for(link, None), rate) for link, rate in links]
    overlap = max(
        int(4 * link.preamble.size * rate / link.frame.sample_rate) for link, rate in links
    )
    held = np.zeros(0, complex)
    for block in blocks:
        held = np.concatenate([held[-overlap:], block])
        for index, (receiver, rate) in enumerate(receivers):
            if any(match.share > _SURE for match in receiver.matches([held], rate)):
                return index
    return 0


def better_tuning(
    blocks: Iterable[Complex], link: Link, rate: float, tried: Tuning
) -> Tuning | None:
    """Another tuning, if a frame in the recording's strongest stretch passes its CRC under it."""
    samples = _strongest(blocks, _BURSTS * link.burst_length * rate / link.frame.sample_rate)
    if not samples.any():
        return None
    receiver = receiver_for(link, None)
    for tuning in tried.alternatives(samples, rate, link.bandwidth):
        matches = receiver.matches(tuning.applied([samples], rate), rate)
        if any(burst and burst.packet for burst in map(receiver.decode, islice(matches, _TRIES))):
            return tuning
    return None


def _strongest(blocks: Iterable[Complex], length: float) -> Complex:
    """Whole blocks, of at least `length` samples together, that hold most energy."""
    held: list[Complex] = []
    best, most = held, -1.0
    for block in cleaned(blocks):
        held = [*held, block]
        while sum(each.size for each in held[1:]) >= length + block.size and len(held) > 2:
            held = held[1:]
        if (energy := sum(float(np.vdot(each, each).real) for each in held)) > most:
            best, most = held, energy
    return np.concatenate([np.zeros(0, complex), *best])
