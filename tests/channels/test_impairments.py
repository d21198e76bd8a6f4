import numpy as np
import pytest
from scipy.special import erfc

import gridevo
from gridevo import Frame, Impairments, channel, simulate
from gridevo.model.sampling import from_samples, to_samples

M = 64
OFDM = Frame(
    64,
    M,
    8,
    4,
    scheme="ofdm",
    waveform="cp",
    prefix_length=4,
    pulse="ofdm",
    pilots=np.zeros((64, M)),
)
PLAIN = Frame(
    64, M, scheme="single-carrier", waveform="rcp", prefix_length=4, pilots=np.zeros((64, M))
)
AFDM = Frame(
    scheme="afdm", chirp_rates=(0.11, 0.01), waveform="cp", prefix_length=8, window_advance=3
)


def trial(frame, snr_db=np.inf, index=0, model="awgn", **faults):
    return simulate(channel(model, frame), snr_db, 3, index, impairments=Impairments(**faults))


def distortion(frame, made):
    return made.received - frame.propagate(made.sent, made.paths)


def power(values):
    return np.mean(np.abs(values) ** 2)


def between_carriers(made):
    """The power that is left beside each OFDM symbol's own best gain."""
    return power(made.received - made.sent * np.mean(made.received / made.sent, 1, keepdims=True))


def test_with_none_set_a_frame_is_the_plain_one():
    plain = simulate(channel("paper", Frame()), 10, 3)
    assert np.array_equal(trial(Frame(), 10, model="paper").received, plain.received)
    faint = trial(Frame(), 10, model="paper", tone_db=-200, phase_noise_hz=1e-20)
    assert np.allclose(faint.received, plain.received)


def test_an_offset_makes_the_known_interference_between_carriers():
    kept = (np.sinc(0.1) / np.sinc(0.1 / M)) ** 2
    made = trial(OFDM, carrier_offset_hz=0.1 * OFDM.subcarrier_spacing)
    assert between_carriers(made) == pytest.approx(1 - kept, rel=0.05)


def test_an_offset_turns_the_received_samples_and_is_part_of_the_paths():
    frame = Frame(waveform="rcp", prefix_length=4, pulse="rrc", antennas=2)
    plain, made = (trial(frame, model="paper", carrier_offset_hz=hz) for hz in (0, 300))
    turns = np.exp(2j * np.pi * 300 / frame.sample_rate * np.arange(-4, 1024))
    assert np.allclose(made.received, frame.demodulate(frame.modulate(plain.received) * turns))
    assert power(distortion(frame, made)) < 1e-20


def test_phase_noise_makes_the_known_interference_between_carriers():
    # Pollet, Van Bladel and Moeneclaey, 1995: pi / 3 times the linewidth over the spacing.
    found = np.mean([between_carriers(trial(OFDM, index=i, phase_noise_hz=150)) for i in range(8)])
    assert found == pytest.approx(np.pi / 3 * 150 / OFDM.subcarrier_spacing, rel=0.1)


def test_a_doppler_rate_sweeps_the_frequency_through_that_of_the_paths():
    made = trial(PLAIN, doppler_rate_hz_s=4e4)
    turns = (made.received / made.sent).ravel()
    hertz = np.angle(turns[1:] / turns[:-1]) * PLAIN.sample_rate / (2 * np.pi)
    seconds = (np.arange(hertz.size) - (hertz.size - 1) / 2) / PLAIN.sample_rate
    assert hertz == pytest.approx(4e4 * seconds, abs=1e-6)
    assert made.paths.gains[0] == pytest.approx(turns.mean())


def test_an_imbalance_leaves_an_image_at_the_known_rejection():
    made, gain, skew = trial(PLAIN, iq_gain_db=1, iq_phase_deg=5), 10**0.05, np.radians(5)
    sent = made.sent
    assert np.allclose(made.received.real, sent.real)
    assert np.allclose(made.received.imag, gain * (sent * np.exp(-1j * skew)).imag)
    rejection = (1 - 2 * gain * np.cos(skew) + gain**2) / (1 + 2 * gain * np.cos(skew) + gain**2)
    assert power(distortion(PLAIN, made)) / power(made.paths.gains) == pytest.approx(rejection)


@pytest.mark.parametrize("backoff_db", [0, 3, 6])
def test_a_limiter_has_bussgangs_gain_on_ofdm(backoff_db):
    made, level = trial(OFDM, backoff_db=backoff_db, smoothness=1e3), 10 ** (backoff_db / 20)
    gain = 1 - np.exp(-(level**2)) + np.sqrt(np.pi) / 2 * level * erfc(level)
    assert made.paths.gains[0] == pytest.approx(gain, abs=0.005)
    # Of all the distortion, about a third falls outside the band.
    assert 0.5 < power(distortion(OFDM, made)) / (1 - np.exp(-(level**2)) - gain**2) < 0.85


@pytest.mark.parametrize("bits", [4, 5, 8, 12])
def test_a_converter_gains_six_db_a_bit(bits):
    made = trial(OFDM, 30, converter_bits=bits, headroom_db=14)
    error_db = 10 * np.log10(power(made.received - trial(OFDM, 30).received))
    assert -error_db == pytest.approx(6.02 * bits + 4.77 - 14, abs=0.2)


def test_one_bit_has_the_known_distortion():
    made = trial(OFDM, converter_bits=1)
    ratio = power(distortion(OFDM, made)) / power(made.paths.gains)
    assert ratio == pytest.approx(np.pi / 2 - 1, rel=0.06)


def test_a_tone_runs_on_through_prefixes_that_are_read_early():
    tone = distortion(AFDM, trial(AFDM, tone_db=-6, tone_hz=31e3))
    wave = AFDM.demodulate(np.exp(2j * np.pi * 31e3 / AFDM.sample_rate * np.arange(32 * 40)))
    assert abs(np.vdot(wave, tone)) / 1024 == pytest.approx(10**-0.3)
    assert power(tone) == pytest.approx(10**-0.6)
    assert np.allclose(from_samples(AFDM, to_samples(AFDM, tone)), tone)


def test_impulses_have_their_share_and_power():
    added = trial(PLAIN, 20, impulse_db=30, impulse_share=0.1).received - trial(PLAIN, 20).received
    hit = np.abs(added) > 1e-9
    assert (hit.mean(), power(added[hit])) == pytest.approx((0.1, 10), rel=0.12)


def test_a_hump_has_its_place_and_density():
    added = trial(PLAIN, 20, hump_db=25, hump_hz=-2e5).received - trial(PLAIN, 20).received
    spectrum = np.fft.fft(added.ravel(), norm="ortho")
    distances = np.abs(np.fft.fftfreq(spectrum.size) + 2e5 / PLAIN.sample_rate)
    assert power(spectrum[distances < 0.05]) == pytest.approx(10**0.5, rel=0.15)
    assert power(spectrum[distances > 0.06]) < 0.01


@pytest.mark.parametrize(
    "frame",
    [
        Frame(),
        AFDM,
        Frame(
            waveform="zak", pulse="gaussian-sinc", prefix_length=4, antennas=2, antenna_spacing=0.5
        ),
    ],
)
def test_mild_faults_leave_the_paths_true(frame):
    faults = {"backoff_db": 25, "phase_noise_hz": 0.1, "iq_gain_db": 0.02, "converter_bits": 12}
    made = trial(frame, model="slow", carrier_offset_hz=200, **faults)
    assert 1e-8 < power(distortion(frame, made)) / power(made.received) < 1e-3


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"tone": 0}, "did you mean 'tone_"),
        ({"tone_hz": 0}, "no effect without tone_db"),
        ({"tone_db": 0, "tone_hz": 1e6}, "outside the frame's band"),
        ({"converter_bits": 2.5}, "whole number"),
        ({"impulse_db": 9, "impulse_share": 5}, "from 0 to 1"),
        ({"phase_noise_hz": -80}, "at least 0"),
    ],
)
def test_bad_settings_are_refused(table, words):
    with pytest.raises(ValueError, match=words):
        simulate(channel("awgn", Frame()), 9, impairments=Impairments.of(table))


def test_a_sweep_runs_over_an_impairment(tmp_path):
    config = {"methods": ["oracle"], "frames": 3, "impairments": {"tone_db": ["none", 30]}}
    clean, jammed = gridevo.run_sweep(config, tmp_path, workers=1).rows
    assert (clean["impairments.tone_db"], jammed["impairments.tone_db"]) == ("none", 30)
    assert jammed["nmse_db"] > clean["nmse_db"] + 10
