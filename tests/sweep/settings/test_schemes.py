from pathlib import Path

import numpy as np
import pytest

import gridevo
from gridevo.sweep.settings.config import plan

SLOTS = {"waveform": "cp", "prefix_length": 4, "max_doppler": 5}
ONE_BLOCK = {
    "scheme": "afdm",
    "doppler_bins": 1,
    "delay_bins": 1024,
    "subcarrier_spacing": 15e3 / 32,
    "prefix_length": 128,
}


def planned(**settings):
    base = {"methods": ["true-channel"], "frame": SLOTS | {"scheme": ["otfs", "ofdm"]}}
    return plan(base | settings, Path())


def test_a_method_runs_on_the_schemes_that_it_is_for_with_its_own_detector():
    methods = ["threshold", {"name": "ls-linear", "detector": "one-tap"}]
    sweep = planned(methods=methods, ber=True, detector=["ep", "lmmse"])
    found = [(point.label, *point.swept.values()) for point in sweep.points]
    assert [each for each in found if each[0] != "true-channel"] == [
        ("threshold", "otfs", "ep"),
        ("threshold", "otfs", "lmmse"),
        ("ls-linear", "ofdm", "one-tap"),
    ]
    assert all(sweep.jobs[p.key].link.detector == p.swept["detector"] for p in sweep.points)
    with pytest.raises(ValueError, match="'ls-linear' is for the scheme 'ofdm'"):
        planned(methods=methods, frame=SLOTS)


def test_schemes_get_the_same_physical_paths_and_energy():
    sweep = planned(frame=[SLOTS, SLOTS | {"scheme": "ofdm"}, SLOTS | ONE_BLOCK], total_snr_db=12)
    assert not sweep.warnings
    paths = []
    for job in sweep.jobs.values():
        frame, trial = job.channel.frame, gridevo.simulate(job.channel, job.snr_db)
        assert np.mean(np.abs(trial.sent) ** 2) / trial.noise_var == pytest.approx(10**1.2)
        own = trial.paths
        paths.append(
            [own.gains, own.dopplers * frame.doppler_bin_hz, own.delays * frame.delay_bin_s]
        )
    assert np.allclose(paths, paths[0], atol=0)


@pytest.mark.parametrize(
    ("other", "level", "cause"),
    [
        ({"scheme": "ofdm"}, "snr_db", "mean power (otfs 1.79, ofdm 1 "),
        (ONE_BLOCK | {"prefix_length": 4}, "ebn0_db", "duration"),
        ({"scheme": "ofdm", "delay_bins": 64, "prefix_length": 8}, "total_snr_db", "bandwidth"),
    ],
)
def test_an_unequal_comparison_is_warned_of(other, level, cause):
    sweep = planned(frame=[SLOTS, SLOTS | other], channel={"max_delay_s": 1e-6}, **{level: 10})
    (warning,) = sweep.warnings
    assert cause in warning


def test_a_sweep_times_the_detector_against_speed(sweep):
    methods = [{"name": "ls-linear", "detector": "one-tap"}]
    frame, channel = SLOTS | {"scheme": "ofdm"}, {"speed_kmh": [0, 500]}
    result = sweep(methods=methods, ber=True, frame=frame, channel=channel, frames=4)
    still, fast = (row for row in result.rows if row["method"] == "ls-linear")
    assert fast["ber"] > 2 * still["ber"]
    assert fast["detector_time_ms"] > 0
