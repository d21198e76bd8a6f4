"""Channels that others measured, and frames that Sionna made."""

import json

import numpy as np
import pytest
from outside import data, ofdm_set, probe_errors_db
from reference import db

from gridevo import Frame, detect, estimator

pytestmark = pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")


def stored(name, **settings):
    arrays = dict(np.load(data(f"{name}.npz")))
    return arrays, Frame(**json.loads(str(arrays["frame"])), **settings)


def error_db(arrays, predicted):
    true, axes = arrays["probe_out"], tuple(range(1, arrays["probe_out"].ndim))
    return db(np.mean(np.sum(abs(predicted - true) ** 2, axes) / np.sum(abs(true) ** 2, axes)))


def predictions(method, frame, grids, probes, **options):
    results = estimator(method, frame, **options).estimate_stack(grids)
    pairs = zip(probes, results, strict=True)
    return np.array([frame.propagate(probe, each.paths) for probe, each in pairs]), results


@pytest.mark.parametrize(
    ("method", "name", "most"),
    [
        ("refined", "radar", -26.7),
        ("refined", "wifi", -25.5),
        ("refined", "phone", -26.4),
        ("data-aided", "radar", -30.1),
        ("data-aided", "radar_16qam", -29.6),
        ("data-aided", "wifi", -28.8),
        ("data-aided", "phone", -28.6),
    ],
)
def test_measured_channels(method, name, most):
    arrays, frame = stored(f"measured/frames_{name}")
    options = {"modulation": "16qam"} if "16qam" in name else {}
    predicted, _ = predictions(method, frame, arrays["y"], arrays["probe"], **options)
    assert error_db(arrays, predicted) < most


@pytest.mark.parametrize(
    ("name", "from_pilots", "mean", "median", "sionnas_ber"),
    [
        ("tdl-c_120kmh", -15.6, -28, -36.2, 0.041),
        ("tdl-d_500kmh", -25.2, -34.9, -35.5, 0.0053),
        ("cdl-c_500kmh", -13.8, -31, -30.5, 0.084),
        ("sparse_500kmh", -20.9, -35.3, -37, 0.071),
    ],
)
def test_sionnas_ofdm(name, from_pilots, mean, median, sionnas_ber):
    arrays, frame, modulation = ofdm_set(name)
    rough, fine = (
        [each.paths for each in estimator(method, frame, **options).estimate_stack(arrays["y"])]
        for method, options in (("refined", {}), ("data-aided", {"modulation": modulation}))
    )
    bits = [each.bits for each in detect(frame, arrays["y"], fine, modulation=modulation)]
    assert probe_errors_db(arrays, frame, rough)[0] < from_pilots
    assert (probe_errors_db(arrays, frame, fine) < [mean, median]).all()
    assert np.mean(bits != arrays["bits"]) < sionnas_ber / 2


@pytest.mark.parametrize("name", ["cdl-c_4rx", "cdl-d_8rx"])
def test_sionnas_arrays_gain_over_each_antenna_alone(name):
    arrays, one = stored(f"arrays/{name}")
    arrays = {key: each[:6] if each.ndim else each for key, each in arrays.items()}
    grids, probes = arrays["y"], arrays["probe"]
    alone = [predictions("refined", one, each, probes)[0] for each in grids.swapaxes(0, 1)]
    for spacing in (None, 0.5):
        _, frame = stored(f"arrays/{name}", antennas=len(alone), antenna_spacing=spacing)
        predicted, results = predictions("refined", frame, grids, probes)
        assert error_db(arrays, predicted) < error_db(arrays, np.stack(alone, 1)) - 0.2
    if "cdl-d" in name:
        misses = [each.resolved.angles[0] for each in results] - arrays["los_angle_deg"]
        assert np.sqrt(np.mean(misses**2)) < 1.1


def test_a_radars_moving_targets_are_the_peaks_of_its_fft(cli):
    samples = np.load(data("measured/radar77.npz"))["adc8"][::2]
    response = (samples @ [1, -1j]).swapaxes(0, 1)
    np.save("radar.npy", response)
    line = "estimate radar.npy --layout time-frequency --antenna-spacing 0.5 --round-trip --json"
    (found,) = cli(line, "--slot-duration=368e-6", "--subcarrier-spacing=24e6").json["frames"]
    assert found["warning_kinds"] == ["CalibrationWarning"]
    spectra = np.fft.ifft(np.fft.fft(response, 256, axis=1), 512)
    dopplers = np.fft.fftfreq(256, 1 / 64)
    powers = np.sum(abs(spectra) ** 2, axis=0) * (abs(dopplers) > 3)[:, None]
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    sine = np.fft.fftfreq(1024, 0.5)[abs(np.fft.fft(spectra[:, row, column], 1024)).argmax()]
    moving = next(each for each in found["resolved"] if abs(each["doppler"]) > 3)
    assert (moving["doppler"], moving["delay"]) == pytest.approx(
        (dopplers[row], column / 4), abs=0.5
    )
    assert moving["angle_deg"] == pytest.approx(np.degrees(np.arcsin(sine)), abs=2)


def test_a_radars_static_reflectors_are_listed_beside_its_moving_targets():
    samples = np.load(data("measured/radar77.npz"))["adc8"]
    settings = {"scheme": "ofdm", "pilots": np.ones((128, 128)), "antennas": 8}
    frame = Frame(128, 128, 20, 120, **settings, antenna_spacing=0.5)
    found = estimator("refined", frame).estimate((samples @ [1, -1j]).swapaxes(0, 1)).resolved
    static = found.delays[abs(found.dopplers) < 0.5]
    assert abs(static[:, None] - [43, 46, 60, 83, 90]).min(axis=0).max() < 0.8
    assert np.sum(abs(found.dopplers) > 3) >= 2
    assert abs(found.gains).max(axis=1).min() > 1e-3 * abs(found.gains).max()
