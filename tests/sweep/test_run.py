import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import db, mean_nmse_db, trials

import gridevo
from gridevo.sweep.config import plan
from gridevo.sweep.run import carry_out
from gridevo.sweep.workers import Workers

BASE = {"methods": ["omp"], "snr_db": 20, "frames": 12, "seed": 314}


@pytest.fixture
def sweep(tmp_path):
    """A sweep in this process, always into the same folder."""

    def run(**settings):
        with ThreadPoolExecutor(1) as pool:
            wanted = plan(BASE | settings, tmp_path)
            return carry_out(wanted, tmp_path / "out", Workers(pool, lambda: 1), None)

    return run


def stored_frames(folder):
    lines = (folder / "out" / "records.jsonl").read_text().splitlines()
    return sum(len(json.loads(line).get("frames", [])) for line in lines)


def test_any_number_of_workers_gives_the_plain_loops_errors(tmp_path):
    rows = [gridevo.run_sweep(BASE, tmp_path / str(n), workers=n).rows[0] for n in (1, 2)]
    plain = mean_nmse_db(gridevo.estimator("omp", gridevo.Frame()), trials(12))
    assert rows[0]["nmse_db"] == rows[1]["nmse_db"] == pytest.approx(plain)
    assert rows[0]["nmse_low_db"] < plain < rows[0]["nmse_high_db"]


def test_only_new_work_is_computed_and_settings_never_mix(sweep, tmp_path):
    first = sweep().rows[0]
    sweep(frames=20, methods=["omp", "threshold"])
    assert stored_frames(tmp_path) == 40
    assert sweep().rows == [first]
    for changed in ({"seed": 1}, {"channel": {"paths": 2}}, {"frame": {"pilot_value": 10}}):
        assert sweep(**changed).rows[0]["nmse_db"] != first["nmse_db"]
    assert stored_frames(tmp_path) == 40 + 3 * 12


def test_any_option_can_be_swept(sweep):
    result = sweep(
        methods=[{"name": "omp", "resolution": {"sweep": [1, 0.25]}}],
        channel={"speed_kmh": [100, 500]},
        frame={"max_delay": [4, 5]},
    )
    assert result.swept == ["frame.max_delay", "channel.speed_kmh", "resolution"]
    assert [row["grid_points"] for row in result.rows] == [45, 561] * 2 + [54, 693] * 2


def test_error_rates_stop_at_a_count_and_bounds_are_drawn(sweep, tmp_path):
    settings = {"snr_db": [5, 40], "stop_at_errors": 300, "path_errors": True}
    rows = sweep(methods=["refined", "crb"], **settings).rows
    low, high, _, bound, true, _ = rows
    assert true["method"] == "true-channel"
    assert low["frames"] < 12
    assert low["bit_errors"] >= 300
    assert low["ber"] == low["bit_errors"] / (1742 * low["frames"])
    assert (high["frames"], high["ber"], high["ber_high"]) == (12, 0, 3 / (12 * 1742))
    assert low["ebn0_db"] == pytest.approx(5 + db(1871 / 1742))
    assert high["nmse_db"] == pytest.approx(bound["nmse_db"], abs=3)
    assert high["doppler_rmse"] < 0.1
    pictures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert pictures == {"nmse", "time", "ber", "path_errors"}


@pytest.mark.parametrize(("name", "fault"), [("raises", "1 / 0"), ("gives_nan", "float('nan')")])
def test_a_failing_estimator_is_reported_with_its_frame(sweep, tmp_path, name, fault):
    (tmp_path / f"{name}.py").write_text(
        "from types import SimpleNamespace as Found\n"
        "def make(frame):\n"
        f"    return lambda y, noise_var: Found(gains=[{fault} if y[0, 0].real > 0 else 1], "
        "dopplers=[0], delays=[0])\n"
    )
    result = sweep(methods=[f"{name}:make"])
    expected = np.flatnonzero([trial.received[0, 0].real > 0 for trial in trials(12)])
    assert [(each["seed"], each["frame"]) for each in result.failures] == [
        (314, i) for i in expected
    ]
    assert (result.rows[0]["frames"], result.rows[0]["failures"]) == (12, len(expected))


def test_an_edited_estimator_is_computed_again(tmp_path):
    settings, found = BASE | {"methods": ["edited:make"]}, []
    (tmp_path / "s.toml").write_text(
        "\n".join(f"{k} = {json.dumps(v)}" for k, v in settings.items())
    )
    for gain in ("0", "0.75"):
        (tmp_path / "edited.py").write_text(
            "import gridevo\n"
            f"make = lambda frame: lambda y, noise_var: gridevo.Paths([{gain}], [0], [0])"
        )
        found += gridevo.run_sweep(tmp_path / "s.toml", tmp_path / "out", workers=1).rows
    assert found[0]["nmse_db"] == pytest.approx(0)
    assert found[1]["nmse_db"] > 1


def test_a_label_stays_text(sweep, tmp_path):
    sweep(methods=[{"name": "omp", "label": r"=1+1 $\bad$"}])
    (row,) = csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines())
    assert row["method"] == r"'=1+1 $\bad$"
