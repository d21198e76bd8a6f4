from dataclasses import replace

import numpy as np
import pytest
from outside import pulse_file
from reference import db, error_db, paper_frame, trials

from gridevo import estimator, identify, nmse

GNU_RADIO = ["rcp_rrc22", "cp_rrc35", "cp_ofdm", "cp_ofdm-zero-based"]


def plain(frame):
    return replace(frame, pulse="sinc", rolloff=0.25, taps=None)


def stack(*arguments, **options):
    return [trial.received for trial in trials(*arguments, **options)]


def error_on_file(frame, arrays, channels):
    found = estimator("refined", frame).estimate_stack(arrays["y_dd"])
    return db(
        np.mean([nmse(frame, true, e.paths) for true, e in zip(channels, found, strict=True)])
    )


@pytest.mark.parametrize(
    "link", ["rcp-rrc", "zp-rrc", "cp-ofdm", "rcp-ofdm-zero-based", "cp-taps", "zak-gaussian-sinc"]
)
def test_the_true_pulse_is_found(link):
    true = paper_frame(link)
    found = identify(plain(true), stack(4, 25, true))
    assert (found.pulse, found.taps) == (true.pulse, true.taps)
    assert found.rolloff == pytest.approx(true.rolloff, abs=0.05)


@pytest.mark.parametrize(("snr_db", "options"), [(30, {"whole_delays": True}), (-10, {})])
def test_frames_that_cannot_tell_keep_the_given_pulse(snr_db, options):
    grids, given = stack(4, snr_db, paper_frame("cp-rrc"), options=options), paper_frame("cp")
    assert identify(given, grids) is given


@pytest.mark.parametrize("link", ["rcp", "cp-rrc", "cp-ofdm"])
@pytest.mark.parametrize(("model", "snr_db"), [("paper", 0), ("paper", 40), ("dense", 20)])
def test_the_right_pulse_is_left_alone(link, model, snr_db):
    frame = paper_frame(link)
    results = estimator("refined", frame).estimate_stack(stack(3, snr_db, frame, model))
    assert not any(result.warnings for result in results)


@pytest.mark.parametrize("name", GNU_RADIO)
def test_gnu_radios_pulses_are_found_and_fit(name):
    arrays, true, channels = pulse_file(f"gnuradio_{name}")
    found = identify(plain(true), arrays["y_dd"])
    assert (found.pulse, found.taps) == (true.pulse, None)
    assert found.rolloff == pytest.approx(true.rolloff, abs=0.05)
    assert error_on_file(true, arrays, channels) < -32


def test_sionnas_taps_are_found_and_fit():
    arrays, true, channels = pulse_file("sionna_cp")
    assert identify(plain(true), arrays["y_dd"]) == true
    assert error_on_file(true, arrays, channels) < -33


def test_sionnas_dense_channel_is_predicted():
    arrays, frame, _ = pulse_file("sionna_cp_tdl-c")
    found = estimator("data-aided", frame).estimate_stack(arrays["y_dd"])
    predicted = [frame.propagate(x, e.paths) for x, e in zip(arrays["x_dd"], found, strict=True)]
    assert error_db(np.array(predicted), arrays["y_dd_clean"]) < -31
