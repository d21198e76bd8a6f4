import itertools

import numpy as np
import pytest
from reference import error_db, noise

import gridevo
from gridevo import Frame, constellation, detect
from gridevo.detectors.moments import cell_posteriors, sent_moments

SCHEMES = ["otfs", "ofdm", "afdm", "single-carrier"]


def trial(scheme, snr_db, size=(8, 64), modulation="qpsk", **settings):
    settings = {"antennas": 2, "streams": 2, "waveform": "cp", "pulse": "rrc"} | settings
    frame = Frame(*size, 1, 2, prefix_length=2, scheme=scheme, **settings)
    model = gridevo.channel("paper", frame, speed_kmh=240, max_delay_s=1.3e-6, users=frame.streams)
    return frame, gridevo.simulate(model, snr_db, 4, modulation=modulation)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_lmmse_is_the_dense_solution(scheme):
    frame, t = trial(scheme, 10, (6, 48))
    h = gridevo.channel_matrix(frame, t.paths)
    data, cells = (
        t.received.ravel() - h @ frame.embed().ravel(),
        np.tile(frame.data_mask.ravel(), 2),
    )
    h = h[:, cells]
    wanted = np.linalg.solve(h.conj().T @ h + 0.1 * np.eye(cells.sum()), h.conj().T @ data)
    found = detect(frame, t.received, t.paths, 0.1, method="lmmse")
    assert error_db(found.soft.ravel()[cells], wanted) < -100


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("size", [2, 4])
def test_ep_beats_lmmse_which_beats_one_tap(scheme, size):
    frame, t = trial(scheme, 14, (8, 96), "16qam", antennas=size, streams=size)
    found = [
        detect(frame, t.received, t.paths, t.noise_var, modulation="16qam", method=method)
        for method in ("ep", "lmmse", "one-tap")
    ]
    errors = [np.mean(each.bits != t.bits) for each in found]
    assert errors[0] < 0.9 * errors[1] and errors[1] < errors[2] < 0.2
    assert found[0].symbols.shape == t.sent.shape


@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
def test_the_moments_of_streams_are_those_of_the_errors(scheme):
    frame, t = trial(scheme, 4, (16, 64))
    found = sent_moments(frame, t.received, t.paths, None, constellation())
    assert found.beliefs.noise.mean() == pytest.approx(t.noise_var, rel=0.15)
    error = np.mean(np.abs(found.posterior_mean - t.sent) ** 2)
    assert found.beliefs.variances.mean() == pytest.approx(error, rel=0.3)


def test_a_cells_posterior_is_near_the_sum_over_all_symbols(rng):
    points, h = constellation().points, noise(rng, 3, 2, 500)
    y = np.sum(h * rng.choice(points, (2, 500)), axis=1) + 0.5**0.5 * noise(rng, 3, 500)
    pairs = np.array(list(itertools.product(points, repeat=2)))
    chances = np.exp(-np.sum(np.abs(y - np.einsum("asc,ps->pac", h, pairs)) ** 2, axis=1) / 0.5)
    found = cell_posteriors(h, y, np.full(500, 0.5), constellation())
    assert error_db(found.means, pairs.T @ chances / chances.sum(axis=0)) < -20
    assert np.allclose(found.covariances[1, 1], 1 - np.abs(found.means[1]) ** 2, atol=1e-4)


@pytest.mark.parametrize("method", ["mp", "mrc"])
def test_detectors_of_one_stream_refuse_more(method):
    frame, t = trial("otfs", 20)
    with pytest.raises(ValueError, match="takes one stream"):
        detect(frame, t.received, t.paths, method=method)


@pytest.mark.filterwarnings("ignore::gridevo.ConvergenceWarning")
@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
@pytest.mark.parametrize("method", ["ep", "lmmse", "one-tap"])
def test_more_streams_than_antennas_get_a_warning_and_finite_llrs(scheme, method):
    frame, t = trial(scheme, 60, (4, 32), antennas=1)
    with pytest.warns(gridevo.AmbiguityWarning, match="cannot separate 2 streams"):
        found = detect(frame, t.received, t.paths, t.noise_var, method=method)
    assert np.isfinite(found.llrs).all()


def test_a_decoders_llrs_reach_their_own_stream():
    frame, t = trial("ofdm", 0)
    known = np.where(np.arange(t.bits.size) < t.bits.size // 2, np.inf * (1 - 2.0 * t.bits), 0)
    plain, helped = (
        (detect(frame, t.received, t.paths, 1, prior_llrs=llrs).bits != t.bits).reshape(2, -1)
        for llrs in (None, known)
    )
    assert not helped[0].any() and helped[1].sum() < plain[1].sum()
