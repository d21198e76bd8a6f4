import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from gridevo.sweep.settings.config import plan

MANY = list(range(1, 301))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_bd": 3}, "'snr_bd' .did you mean 'snr_db'"),
        ({"frame": {"max_dopler": 3}}, "did you mean 'max_doppler'"),
        ({"channel": {"modle": "eva"}}, "did you mean 'model'"),
        ({"methods": [{"name": "ge", "options": {"rmin": 1}}]}, "did you mean 'r_min'"),
        ({"methods": [{"name": "ge", "lable": "a"}]}, "did you mean 'label'"),
        ({"methods": ["refind"]}, "did you mean 'refined'"),
        ({"methods": ["ge", "ge"]}, "two methods have the label"),
        ({"methods": ["absent_module:make"]}, "cannot load"),
        ({"methods": []}, "needs a list of methods"),
        ({"frames": 0}, "frames must be"),
        ({"snr_db": ["high"]}, "snr_db must be"),
        ({"ber": True, "data": False}, "ber needs frames that carry data"),
        ({"snr_db": 3, "ebn0_db": 3}, "each set the noise"),
        ({"ebn0_db": 3, "data": False}, "ebn0_db needs frames that carry data"),
        ({"code": "3/2"}, "code must be a rate"),
        ({"frame": [{"label": "a"}, {"label": "a"}]}, "same label"),
        ({"methods": ["random:make"]}, "another name"),
        ({"methods": [{"name": "crb", "margin": -1}]}, "margin must be"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        plan({"methods": ["omp"]} | settings, Path())


@pytest.mark.parametrize(
    "settings",
    [
        {"methods": [{"name": "ge", "r_min": MANY, "tolerance": MANY, "max_iterations": MANY}]},
        {"channel": {"paths": MANY, "speed_kmh": MANY, "decay": MANY}},
        {"snr_db": range(10**12)},
    ],
)
def test_too_many_points_are_refused_before_any_is_made(settings):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="past the limit of 100000"):
            plan({"methods": ["omp"]} | settings, Path())
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_whole_frames_and_channels_are_compared_under_their_labels():
    frames = [{"label": "small", "delay_bins": 16}, {"max_delay": [4, 5]}]
    channels = [{"label": "still", "model": "awgn"}, {"label": "fast", "speed_kmh": 300}]
    sweep = plan({"methods": ["omp"], "frame": frames, "channel": channels}, Path())
    assert [list(point.swept.values()) for point in sweep.points[::2]] == [
        ["small", "still"],
        [4, "frame 2", "still"],
        [5, "frame 2", "still"],
    ]
    assert [job.channel.frame.delay_bins for job in sweep.jobs.values()] == [16] * 2 + [32] * 4


def test_pairs_and_grids_are_one_value_and_lists_of_them_sweep(tmp_path):
    def swept(**frame):
        settings = {"methods": ["true-channel"], "frame": {"waveform": "rcp"} | frame}
        points = plan(settings, tmp_path).points
        assert len({point.key for point in points}) == len(points)
        return [value for point in points for value in point.swept.values()]

    grid, chirp = np.eye(32), {"layout": "chirp", "power_db": -6}
    np.save(tmp_path / "known.npy", 2 * grid)
    for one in ({"taps": [-6, 10]}, *({"pilots": each} for each in (grid, grid.tolist(), chirp))):
        assert swept(**one) == []
    assert swept(taps=[[-6, 10], [-2, 6]]) == [[-6, 10], [-2, 6]]
    assert swept(pilots=[grid, chirp, "known.npy"]) == [
        "array 1",
        "chirp, power_db=-6",
        "known.npy",
    ]


def test_numbers_may_be_quoted():
    plain = {"frames": 2, "seed": 3, "snr_db": [10, 2.5], "channel": {"paths": 2}}
    quoted = {"frames": "2", "seed": "3", "snr_db": ["10", "2.5"], "channel": {"paths": "2"}}
    one, other = (plan({"methods": "omp", **each}, Path()) for each in (plain, quoted))
    assert (one.points, one.frames) == (other.points, other.frames)
