import numpy as np
import pytest

from gridevo import Frame
from gridevo.model.hardware import matched, shaped
from gridevo.model.parts import scheme_of, waveform_of


def data(frame, rng):
    return frame.embed(np.exp(2j * np.pi * rng.random(frame.data_mask.sum())))


def test_rrc_is_a_sum_of_root_raised_cosines(rng):
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc", rolloff=0.35)
    sent, b = data(frame, rng), 0.35
    t = np.arange(1500, 1600)[:, None] / 3 - np.arange(frame.sample_count) + 1e-7
    pulse = np.sin(np.pi * t * (1 - b)) + 4 * b * t * np.cos(np.pi * t * (1 + b))
    expected = pulse / (np.pi * t * (1 - (4 * b * t) ** 2)) @ frame.modulate(sent)
    assert np.allclose(frame.pulse_shaped(sent, 3)[1500:1600], expected, atol=1e-3)


def test_ofdm_is_a_sum_of_subcarriers_through_each_prefix(rng):
    frame = Frame(scheme="ofdm", waveform="cp", prefix_length=4, pulse="ofdm")
    sent = data(frame, rng)
    waves = np.exp(2j * np.pi * np.outer(np.arange(-16, 16), np.arange(-16, 128) / 4) / 32)
    assert np.allclose(frame.pulse_shaped([sent, sent])[1], (sent @ waves).ravel() / 32**0.5)


@pytest.mark.parametrize(
    "case", ["ideal sinc", "zp sinc", "cp rrc", "zak sinc", "rcp ofdm", "cp ofdm-zero-based"]
)
def test_the_matched_filter_gives_the_slots_back(rng, case):
    frame = Frame(waveform=case.split()[0], pulse=case.split()[1], prefix_length=4)
    waveform, slots = waveform_of(frame), scheme_of(frame).to_slots(data(frame, rng))
    assert np.allclose(matched(waveform, shaped(waveform, slots, 2), 2), slots)
