import csv

import pytest
from matplotlib.figure import Figure

import gridevo

FRAME = {"doppler_bins": 16, "delay_bins": 16, "pilots": {"layout": "none"}}
METRES, M_S = 299_792_458 / 2 / 240e3, 299_792_458 / 2 * 937.5 / 4e9  # in a bin
TARGETS = [
    {"range_m": 1.3 * METRES, "speed_m_s": 2.2 * M_S, "angle_deg": 30},
    {"range_m": 3.0 * METRES, "speed_m_s": -1.6 * M_S, "power_db": -12},
]
SCENE = {"model": "scene", "targets": TARGETS}

# The first target, a little off; the second's place at another angle; the direct path; clutter.
FIXED = """
import gridevo
found = gridevo.Paths([1] * 4, [2.1, -1.6, 0, 0.1], [1.5, 3, 0, 2], [32, 40, 0, 50])
make = lambda frame: lambda y, noise_var, sent: found
"""


def test_each_resolved_path_is_a_target_clutter_or_a_false_alarm(sweep, tmp_path):
    (tmp_path / "fixed.py").write_text(FIXED)
    result = sweep(
        methods=["fixed:make"],
        sent_known=True,
        frames=3,
        frame=FRAME | {"antennas": 4, "antenna_spacing": 0.5},
        channel=SCENE | {"direct_db": 10, "clutter_db": 0},
    )
    row, bound = result.rows
    assert (row["detection_probability"], row["false_alarm_probability"]) == (0.5, 1)
    assert (row["false_alarms"], row["clutter_returns"]) == (1, 1)
    assert bound["method"] == "crb" and "nmse_db" not in bound
    first, second, limit, _ = result.targets
    errors = first["range_rmse_m"], first["speed_rmse_m_s"], first["angle_rmse_deg"]
    assert errors == pytest.approx((0.2 * METRES, 0.1 * M_S, 2))
    assert 0 < first["angle_bound_deg"] == limit["angle_rmse_deg"] < 1
    assert second["detection_probability"] == 0 and "range_rmse_m" not in second
    assert "range_bound_m" in str(result)


def test_each_target_meets_its_own_bound_and_is_drawn(sweep, tmp_path):
    settings = {"methods": ["refined"], "sent_known": True, "frame": FRAME, "channel": SCENE}
    result = sweep(**settings, snr_db=[-10, 15], frames=40)
    strong, faint, *high = result.targets[:4]
    assert strong["detection_probability"] > 0.7 > 0.3 > faint["detection_probability"]
    for row in high:
        assert row["detection_probability"] == 1
        assert row["range_rmse_m"] == pytest.approx(row["range_bound_m"], rel=0.3)
        assert row["speed_rmse_m_s"] == pytest.approx(row["speed_bound_m_s"], rel=0.3)
    out = tmp_path / "out"
    with (out / "targets.csv").open() as file:
        assert [row["target"] for row in csv.DictReader(file)] == ["1", "2"] * 4
    assert {"detection.png", "target_errors.png"} <= {path.name for path in out.iterdir()}
    ax = gridevo.plot_sweep(out, "range_rmse_m", where={"target": 2}, ax=Figure().add_subplot())
    expected = [high[1][name] for name in ("range_rmse_m", "range_bound_m")]
    assert [line.get_ydata()[-1] for line in ax.lines] == expected


def test_a_scene_of_no_targets_counts_false_alarms(sweep):
    methods = [{"name": "refined", "threshold": [0.01, 30]}]
    eager, wary = sweep(
        methods=methods, sent_known=True, frame=FRAME, channel=SCENE | {"targets": []}, frames=30
    ).rows
    assert eager["false_alarms"] >= eager["false_alarm_probability"] > 0 == wary["false_alarms"]
    assert eager["failures"] == 0 and "detection_probability" not in eager


def test_a_sweep_takes_antennas_under_every_reference(sweep):
    frame = {"antennas": [1, 4], "antenna_spacing": 0.5}
    rows = sweep(methods=["crb", "oracle", "omp"], frame=frame, frames=4, data=False).rows
    bound, oracle, alone = (
        a["nmse_db"] - b["nmse_db"] for a, b in zip(rows, rows[3:], strict=False)
    )
    assert 4.5 < bound < 8  # of 4 real unknowns a path on each antenna, 5 are left in all
    assert oracle > 3 and abs(alone) < 2
