import tracemalloc
from pathlib import Path

import pytest

from gridevo.sweep.config import plan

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
