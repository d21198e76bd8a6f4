from dataclasses import replace

import numpy as np
import pytest
from air import Air

from gridevo.radio.format2.turbo import TurboReceiver
from gridevo.radio.formats import link_for
from gridevo.radio.packets import Packet


@pytest.mark.parametrize(
    ("modulation", "snr_db", "limit"), [("qpsk", -3.5, 9), ("16qam", 30, 0.65)]
)
def test_the_decoders_beliefs_rescue_frames(modulation, snr_db, limit, rng):
    """From noise that spoils the pilot, and from an amplifier that clips."""
    link = link_for({}, modulation)
    size = link.layout.capacity
    packets = [Packet(1, i, 12 * size, rng.bytes(size)) for i in range(12)]
    sent = np.concatenate(list(link.samples(packets, 960e3)))
    sent /= np.maximum(np.abs(sent) / (limit * sent.std()), 1)
    received = replace(Air().at(2), snr_db=snr_db).carry(sent, rng)
    receiver = TurboReceiver(link, "refined")
    matches = list(receiver.matches([received], 960e3))
    first_tries = [next(receiver._aligned(each)[1]).packet for each in matches]
    decoded = [receiver.decode(each).packet for each in matches]
    assert sum(map(bool, decoded)) >= sum(map(bool, first_tries)) + 3
    assert all(each in packets for each in decoded if each)


def test_no_rounds_are_spent_on_a_frame_that_the_recording_cuts_off(rng):
    link = link_for({})
    sent = np.concatenate(list(link.samples([Packet(1, 0, 93, rng.bytes(93))], 960e3)))
    receiver = TurboReceiver(link, "refined")
    (match,) = receiver.matches([sent[: sent.size // 3]], 960e3)
    assert len(list(receiver._aligned(match)[1])) == 1
