import numpy as np
import pytest
from air import Air

from gridevo.radio.alignment import clock_error
from gridevo.radio.formats import link_for, receiver_for
from gridevo.radio.packets import Packet
from gridevo.radio.resampling import grid_at


@pytest.mark.parametrize("clock", [-90e-6, 0, 35e-6])
def test_the_pilot_shows_the_drift_to_a_fifth_of_a_symbol(rng, clock):
    link = link_for({"doppler_bins": 64, "delay_bins": 256, "max_doppler": 8})
    packet, rate = Packet(0, 0, 9000, rng.bytes(link.layout.capacity)), link.sample_rate(None)
    sent = np.concatenate(list(link.samples([packet], rate)))
    received = Air(carriers=256, clock=clock).at(2).carry(sent, rng)
    (match,) = receiver_for(link, "refined").matches([received], rate)
    found = clock_error(link.frame, grid_at(link.frame, match, 0, link.matched))
    assert found == pytest.approx(-clock, abs=0.2 / link.frame.sample_count)
