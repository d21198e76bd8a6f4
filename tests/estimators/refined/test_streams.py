"""Several users at once."""

import numpy as np
import pytest
from reference import db, mean_nmse_db

from gridevo import Frame, Paths, channel, cramer_rao, detect, estimator, simulate

SCHEMES = {
    "otfs": {"waveform": "rcp", "pulse": "rrc"},
    "ofdm": {"doppler_bins": 14, "delay_bins": 128, "max_doppler": 2, "pulse": "ofdm"},
    "afdm": {"doppler_bins": 4, "delay_bins": 256, "max_doppler": 2, "pulse": "rrc"},
}


def users(scheme, count, snr_db, frames):
    settings = {"waveform": "cp", "prefix_length": 4} | SCHEMES[scheme]
    frame = Frame(scheme=scheme, streams=count, antennas=count, **settings)
    speed = (0.98 if scheme == "otfs" else 0.4) * frame.max_doppler * frame.doppler_bin_kmh
    source = channel(
        "paper", frame, users=count, speed_kmh=speed, max_delay_s=3.9 * frame.delay_bin_s
    )
    return frame, [simulate(source, snr_db, 3, i) for i in range(frames)]


@pytest.mark.parametrize(
    ("scheme", "count", "frames", "behind", "aided"),
    [
        ("otfs", 2, 10, 1.5, -39),
        ("afdm", 2, 1, 3, -37),
        ("ofdm", 2, 6, 1.5, -39),
        ("otfs", 4, 1, 2, -39),
        ("ofdm", 4, 1, 6, -36),
    ],
)
def test_users_come_near_the_bound_and_gain_from_their_data(scheme, count, frames, behind, aided):
    frame, trials = users(scheme, count, 20, frames)
    bound = np.mean([cramer_rao(frame, t.paths, t.noise_var, margin=None).nmse for t in trials])
    assert mean_nmse_db(estimator("refined", frame), trials, False) < db(bound) + behind
    assert mean_nmse_db(estimator("data-aided", frame), trials, False) < aided


def test_the_estimate_costs_few_bit_errors():
    frame, trials = users("otfs", 2, 6, 8)
    grids = [trial.received for trial in trials]
    found = estimator("refined", frame).estimate_stack(grids)
    ours, ideal = (
        np.mean([d.bits != t.bits for d, t in zip(detections, trials, strict=True)])
        for detections in (
            detect(frame, grids, [e.paths for e in each]) for each in (found, trials)
        )
    )
    assert 0.003 < ideal < 0.03
    assert ours < 1.25 * ideal


@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
def test_shared_paths_come_once_and_a_silent_stream_has_none(scheme, rng):
    frame, (trial,) = users(scheme, 2, 30, 1)
    disturbance = trial.received - frame.propagate(trial.sent, trial.paths)
    gains = np.array([1, 0.5])[:, None, None] * np.exp(2j * np.pi * rng.random((2, 2, 2)))
    for heard in ([1, 1], [1, 0]):
        true = Paths(gains * heard, [0.6, -0.3], [0.8, 3.1])
        received = frame.propagate(trial.sent, true) + disturbance
        found = estimator("refined", frame).estimate(received)
        assert found.resolved.gains == pytest.approx(true.gains, abs=0.05)
        assert found.response == pytest.approx(frame.response(true), abs=0.1)
