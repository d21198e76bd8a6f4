"""Warnings on real captures, and on grids that other programs have made."""

import numpy as np
import pytest
from outside import data

from gridevo import Frame, PilotWarning, estimator

OFDM = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm"}


def capture(name, index):
    stored = np.load(data("captures") / f"{name}.npz")
    received, pilots, mask = (stored[key][index] for key in ("received", "pilots", "data_mask"))
    reach = float(stored["max_doppler"]), float(stored["max_delay"])
    prefix = int(stored["prefix_length"])
    frame = Frame(*mask.shape, *reach, prefix_length=prefix, pilots=pilots, data_mask=mask, **OFDM)
    return frame, received


def warnings_of(frame, received):
    return estimator("refined", frame).estimate_stack([received])[0].warnings


@pytest.mark.parametrize("name", ["wifi_short", "wifi_long", "lte1p4_rtlsdr", "lte20_hackrf"])
@pytest.mark.parametrize("index", [0, 3])
def test_a_real_capture_gets_no_advice_unless_its_order_is_wrong(name, index):
    frame, received = capture(name, index)
    assert not any("fit" in text for text in warnings_of(frame, received))
    assert "FFT's order" in warnings_of(frame, np.fft.ifftshift(received, -1))[0]


def test_another_subframes_pilots_are_not_found():
    (frame, _), (_, received) = capture("lte1p4_rtlsdr", 0), capture("lte1p4_rtlsdr", 3)
    assert [text.kind for text in warnings_of(frame, received)] == [PilotWarning]


def test_a_carrier_offset_that_the_pilots_alias_is_found_in_the_data():
    stored = np.load(data("awkward-3") / "offset_1300.npz")
    frame = Frame(*stored["p"].shape, 0.5, 5, prefix_length=6, pilots=stored["p"], **OFDM)
    (result,) = estimator("refined", frame).estimate_stack([stored["y"]])
    hertz = result.resolved.dopplers * frame.doppler_bin_hz
    assert hertz == pytest.approx([1360, 1210, 1320], abs=0.05 * frame.doppler_bin_hz)
    assert "carrier offset" in result.warnings[0]
