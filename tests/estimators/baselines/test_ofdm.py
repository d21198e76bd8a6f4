"""OFDM's usual estimators, against Sionna's figures and the textbook's formulas."""

import numpy as np
import pytest
from outside import OFDM_SETS, ofdm_set, probe_errors_db
from reference import db, e, error_db, noise, random_paths, scheme_frame

import gridevo
from gridevo import Frame, Paths, estimator

BASELINES = pytest.mark.parametrize("method", ["ls-linear", "lmmse-interpolation"])

# Sionna's mean error in dB and its BER, by least squares; and its LMMSE's error.
SIONNA = dict(
    zip(
        OFDM_SETS,
        [(-12.7, 0.053, -15.5), (-12.0, 0.037, -20.5), (-2.3, 0.145, -7.5), (-3.6, 0.098, -8.0)],
        strict=True,
    )
)


@pytest.mark.parametrize("name", OFDM_SETS)
def test_both_give_sionnas_figures(name):
    a, frame, modulation = ofdm_set(name)
    linear, wiener = (
        [each.paths for each in estimator(method, frame, **options).estimate_stack(a["y"])]
        for method, options in (("ls-linear", {"centred": False}), ("lmmse-interpolation", {}))
    )
    found = gridevo.detect(frame, a["y"], linear, 0.01, modulation=modulation, method="one-tap")
    assert probe_errors_db(a, frame, linear)[0] == pytest.approx(SIONNA[name][0], abs=0.06)
    assert np.mean([each.bits for each in found] != a["bits"]) == pytest.approx(
        SIONNA[name][1], abs=6e-4
    )
    assert probe_errors_db(a, frame, wiener)[0] < SIONNA[name][2]


def test_lines_follow_a_response_that_is_linear_on_each_axis_between_scattered_pilots(rng):
    pilots = np.zeros((7, 12), complex)
    pilots[1, 1::4], pilots[4, 3::4] = noise(rng, 2, 3)
    frame = Frame(7, 12, 0.5, 1, scheme="ofdm", pilots=pilots)
    response = np.outer(1 + 0.1j * np.arange(7), 2 - 0.3 * np.arange(12))
    found = estimator("ls-linear", frame, centred=False).estimate(response * frame.embed(1)).paths
    assert np.allclose(frame.propagate(np.ones((7, 12)), found), response)


@pytest.mark.parametrize("delay", [0, 3.3, 7.5])
def test_the_lines_lose_nothing_to_a_common_delay(delay):
    frame = Frame(14, 72, 0.5, 8, scheme="ofdm", pilots={"layout": "comb", "every": 6})
    true = Paths([1j], [0], [delay])
    found = estimator("ls-linear", frame).estimate(frame.propagate(frame.embed(1), true)).paths
    assert gridevo.nmse(frame, true, found) < 1e-12


def test_the_nmse_of_a_response_is_that_of_its_diagonal_matrix(rng):
    frame = scheme_frame("ofdm-modem", 6, 16)
    true = random_paths(rng, frame)
    found = estimator("ls-linear", frame).estimate(frame.propagate(frame.embed(1), true)).paths
    error = error_db(np.diag(found.response.ravel()), gridevo.channel_matrix(frame, true))
    assert db(gridevo.nmse(frame, true, found)) == pytest.approx(error, abs=1e-6)


def test_the_wiener_filter_is_the_textbooks(rng):
    frame = Frame(14, 48, 1, 4, scheme="ofdm")
    n, f = np.indices(frame.shape).reshape(2, -1) - [[0], [24]]
    lags, apart = n[:, None] - n, f[:, None] - f
    covariance = np.sinc(2.25 * lags / 14) * np.sinc(4.25 * apart / 48) * e(-2 * apart / 48)
    values, vectors = np.linalg.eigh(covariance)
    response = vectors @ (np.sqrt(values.clip(0)) * noise(rng, len(n)))
    pilots, at = frame.embed().ravel(), frame.embed().ravel() != 0
    received = response * pilots + 0.2 * noise(rng, len(n))
    gram = covariance[np.ix_(at, at)] + 0.04 * np.eye(at.sum())
    expected = covariance[:, at] @ np.linalg.solve(gram, received[at] / pilots[at])
    result = estimator("lmmse-interpolation", frame).estimate(received.reshape(14, 48))
    assert error_db(frame.propagate(np.ones((14, 48)), result.paths).ravel(), expected) < -35
    assert result.noise_var == pytest.approx(0.04, rel=0.25)


@BASELINES
@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("known", [False, True])
def test_antennas_any_scale_and_a_known_frame(method, scale, known, rng):
    frame = scheme_frame("ofdm-cp", 14, 64, 0.2, 2, antennas=2)
    true, sent = Paths(scale * noise(rng, 1, 2), [0.1], [1]), frame.embed(1j)
    received = frame.propagate(sent, true)
    found = estimator(method, frame).estimate(received, sent=sent if known else None).paths
    assert db(gridevo.nmse(frame, true, found)) < -25
    assert error_db(frame.propagate(sent, found), received) < -25


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("ls-linear", {}, "for the scheme 'ofdm', and this frame's is 'otfs'"),
        ("ge", {"scheme": "ofdm"}, "for the scheme 'otfs'.* refined, data-aided, ls-linear"),
        ("ge", {"scheme": "afdm", "waveform": "rcp"}, "one of refined, data-aided, omp, lmmse$"),
        ("ls-linear", {"scheme": "ofdm", "pilots": {"layout": "chirp"}}, "lie under data"),
    ],
)
def test_a_method_that_does_not_fit_the_frame_says_so(method, settings, cause):
    with pytest.raises(ValueError, match=cause):
        estimator(method, Frame(**settings)).estimate(np.ones((32, 32)))
