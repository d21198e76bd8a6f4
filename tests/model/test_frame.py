import pickle
from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import given, settings, strategies
from outside import foreign_frames
from reference import LINKS, WAVEFORMS, error_db, noise, random_paths, small_frame

from gridevo import Frame, Paths


def test_the_default_is_the_papers_frame():
    frame = Frame()
    assert (frame.pilot, frame.guard, frame.window_shape) == ((16, 16), (8, 4), (9, 5))
    assert frame.data_mask.sum() == 32 * 32 - 17 * 9
    assert 500 / frame.doppler_bin_kmh == pytest.approx(3.953, abs=1e-3)
    assert 8.3e-6 / frame.delay_bin_s == pytest.approx(3.984)
    assert 500 / reference.paper_frame("cp").doppler_bin_kmh == pytest.approx(4.45, abs=0.01)


@pytest.mark.parametrize("link", LINKS)
@given(strategies.integers(2, 12), strategies.integers(7, 14), strategies.integers(1, 40))
@settings(max_examples=6)
def test_propagation_follows_the_model(link, n, m, count):
    frame, rng = small_frame(link, n, m), np.random.default_rng([n, m])
    sent, paths = noise(rng, n, m), random_paths(rng, frame, count)
    assert error_db(frame.propagate(sent, paths), reference.propagate(frame, sent, paths)) < -180


def test_propagation_reproduces_other_implementations():
    frames = foreign_frames()
    assert len(frames) == 21
    for each in frames:
        error = each.frame.propagate(each.arrays["x_dd"], each.paths) - each.arrays["y_dd_clean"]
        if each.arrays["prefix"] == "rzp":  # its first samples have no prefix behind them
            error = np.fft.ifft(error, axis=0).ravel()[each.frame.max_delay :]
        assert np.abs(error).max() < 1e-9, each.path.name


def test_modulation_matches_mathworks_samples():
    for each in foreign_frames():
        if each.arrays["source"] == "mathworks":
            n, m = each.frame.shape
            samples = each.frame.modulate(each.arrays["x_dd"]) / (m * np.sqrt(n))
            assert error_db(samples, each.arrays["tx_time"]) < -200


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_demodulation_undoes_modulation(waveform, rng):
    frame, sent = small_frame(waveform), noise(rng, 2, 9, 11)
    samples = frame.modulate(sent)
    assert samples.shape == (2, {"ideal": 99, "rcp": 102}.get(waveform, 126))
    assert np.allclose(frame.demodulate(samples), sent)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "geometry",
    [{}, {"n": 8, "m": 12, "pilot": (3, 0)}, {"n": 2, "m": 7}, {"pilots": {"layout": "chirp"}}],
    ids=["odd", "first-column", "tiny", "spread"],
)
def test_the_pilots_response_and_its_derivatives(link, geometry, rng):
    frame = small_frame(link, **geometry)
    paths = random_paths(rng, frame)

    def window(dk=0.0, dl=0.0):
        moved = Paths(paths.gains, paths.dopplers + dk, paths.delays + dl)
        return frame.window(reference.propagate(frame, frame.embed(), moved))

    by_doppler, by_delay = frame.pilot_response_derivatives(paths)
    assert error_db(frame.pilot_response(paths).sum(0), window()) < -180
    assert error_db(by_doppler.sum(0), (window(dk=1e-5) - window(dk=-1e-5)) / 2e-5) < -140
    assert error_db(by_delay.sum(0), (window(dl=1e-5) - window(dl=-1e-5)) / 2e-5) < -140


def test_frames_are_values():
    frame = small_frame("cp")
    assert pickle.loads(pickle.dumps(frame)) == frame == replace(frame)
    assert len({frame, small_frame("cp"), small_frame("zp")}) == 2


def test_a_frame_sized_for_a_channel_just_holds_it():
    frame = Frame.for_channel(120, 2.51e-6, delay_bins=256, waveform="cp")
    assert frame.max_doppler - 1 < 120 / frame.doppler_bin_kmh <= frame.max_doppler
    assert frame.max_delay - 1 < 2.51e-6 / frame.delay_bin_s <= frame.max_delay


def test_a_transposed_grid_is_named():
    with pytest.raises(ValueError, match=r"\(9, 11\).*got \(11, 9\); transpose it"):
        small_frame("ideal").window(np.zeros((11, 9)))


def test_the_lowest_doppler_follows_the_highest_unless_it_is_given():
    assert replace(Frame(), max_doppler=2).min_doppler == -2
    one_sided = replace(Frame(min_doppler=0), max_doppler=3)
    assert (one_sided.min_doppler, one_sided.window_shape) == (0, (4, 5))
    received = one_sided.propagate(one_sided.embed(), Paths([1], [3], [1]))
    assert np.abs(one_sided.window(received)).argmax() == 3 * 5 + 1


def test_sound_is_slower_than_light():
    frame = Frame(subcarrier_spacing=32, carrier_frequency=15e3, propagation_speed=1500)
    assert frame.doppler_bin_kmh == pytest.approx(3.6 * 1500 * 1 / 15e3)
