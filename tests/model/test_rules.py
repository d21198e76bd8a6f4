import numpy as np
import pytest

from gridevo import Frame, Paths, estimator


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"delay_bins": 8}, "guard"),
        ({"max_doppler": 17}, "lower max_doppler to 16"),
        ({"pilot": (16, 28)}, "move the pilot"),
        ({"pilot": (32, 16)}, "counted from 0"),
        ({"pilot": 3}, "two numbers"),
        ({"guard": (2, 4)}, "leaves data inside the window"),
        ({"waveform": "cp", "prefix_length": 3}, "shorter than max_delay"),
        ({"waveform": "zp"}, "shorter than max_delay"),
        ({"waveform": "cp", "prefix_length": 8, "pilot": (3, 25)}, "copy in the prefix"),
        ({"waveform": "rpc"}, "unknown waveform"),
        ({"pulse": "rrc"}, "'ideal' cannot take the pulse 'rrc'; set waveform to 'rcp'"),
        ({"waveform": "zp", "pulse": "ofdm"}, "set pulse to 'sinc' or 'rrc'"),
        ({"waveform": "rcp", "pulse": "gaussian-sinc"}, "set waveform to 'zak'"),
        ({"waveform": "rcp", "pulse": "rrc", "rolloff": 25}, "from 0 to 1"),
        ({"waveform": "rcp", "taps": (1, 3)}, r"widen them to at least \(0, 4\)"),
        ({"waveform": "rcp", "taps": 6}, "the first tap and the last"),
        ({"waveform": "rcp", "pulse": "ofdm", "taps": (-6, 10)}, "leave taps out"),
        ({"taps": (-6, 10)}, "leave taps out"),
        ({"min_doppler": 5}, "min_doppler=5 must lie from -28 to max_doppler=4"),
        ({"pilots": np.ones((32, 31))}, "pilots must have shape"),
        ({"pilots": np.full((32, 32), np.inf)}, "pilots holds 1024 NaN or infinite"),
        ({"pilots": {"layout": "chrip"}}, "did you mean 'chirp'"),
        ({"pilots": {"layout": "cells", "at": [[1, 40]]}}, "outside the 32 x 32 frame"),
        ({"propagation_speed": 0}, "above 0"),
        ({"pilot_value": 0}, "non-zero"),
        ({"max_delay": 2.5}, "whole number"),
        ({"subcarrier_spacing": float("nan")}, "finite"),
        ({"data_mask": np.ones((3, 3))}, "data_mask must have shape"),
        ({"doppler_bins": 10**6, "delay_bins": 10**6}, "past the limit"),
        ({"delay_bins": 4096, "max_delay": 1000}, "past the limit"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Frame(**settings)


def test_the_guard_wraps_on_both_axes():
    mask = Frame(8, 12, 1, 2, pilot=(0, 1)).data_mask
    assert np.flatnonzero(~mask[0]).tolist() == [0, 1, 2, 3, 11]
    assert np.flatnonzero(~mask[:, 1]).tolist() == [0, 1, 2, 6, 7]


def test_the_window_holds_each_doppler_once():
    frame = Frame(8, 32)
    assert frame.window_shape == (8, 5)
    assert not frame.data_mask[:, 12:21].any()


def test_one_row_masks_whole_columns():
    assert Frame(data_mask=np.arange(32) < 28).data_mask.sum() == 871 - 4 * 32


def test_a_guard_need_only_cover_the_spread(rng):
    satellite = {"doppler_bins": 256, "min_doppler": 96, "max_doppler": 101}
    frame = Frame(**satellite, guard=(5, 4))
    paths = Paths([1, 1j, -1], [96, 101, 99], [4, 0, 2])
    sent = frame.embed(rng.choice([-1, 1], frame.data_mask.sum()))
    windows = [frame.window(frame.propagate(each, paths)) for each in (sent, frame.embed())]
    assert np.allclose(*windows) and Frame(**satellite).guard == (202, 4)
    found = estimator("refined", frame).estimate(frame.propagate(sent, paths)).resolved
    assert sorted(found.dopplers) == pytest.approx([96, 99, 101], abs=0.02)
    with pytest.raises(ValueError, match=r"min_doppler, max_delay\) = \(5, 4\)"):
        Frame(**satellite, guard=(4, 4))
