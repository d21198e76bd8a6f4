import csv
import json

import numpy as np
import pytest
from reference import db, mean_nmse_db, trials

import gridevo

BASE = {"methods": ["omp"], "snr_db": 20, "frames": 12, "seed": 314}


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
    assert pictures == {"nmse", "time", "detector_time", "ber", "delivered", "path_errors"}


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


def test_resuming_retries_failures(sweep, tmp_path):
    (tmp_path / "unlucky.py").write_text(
        "import pathlib, gridevo\n"
        "def make(frame):\n"
        "    def estimate(received, noise_var):\n"
        "        pathlib.Path(__file__).with_name('weights').read_text()\n"
        "        return gridevo.Paths([0.1], [0], [0])\n"
        "    return estimate\n"
    )
    assert sweep(methods=["unlucky:make"]).rows[0]["failures"] == 12
    (tmp_path / "weights").touch()
    assert sweep(methods=["unlucky:make"]).rows[0]["failures"] == 0
    assert not (tmp_path / "out" / "failures.csv").exists()


def test_the_bound_and_the_errors_are_over_the_same_paths(sweep):
    rows = sweep(methods=["refined", "crb"], snr_db=[5, 25], frames=40, path_errors=True).rows
    for found, bound in zip(rows[:2], rows[2:], strict=True):
        for axis in ("doppler_rmse", "delay_rmse"):
            assert 0.3 * found[axis] < bound[axis] < 1.2 * found[axis]
        assert 3 < found["scored_paths"] == bound["scored_paths"] == rows[0]["scored_paths"] < 5
    assert all(rows[0][axis] > 2 * rows[1][axis] for axis in ("doppler_rmse", "delay_rmse"))


def test_a_scored_path_that_is_missed_counts_as_half_a_bin(sweep, tmp_path):
    (tmp_path / "blind.py").write_text(
        "import gridevo\nmake = lambda frame: lambda y, noise_var: gridevo.Paths([], [], [])"
    )
    (row,) = sweep(methods=["blind:make"], path_errors=True).rows
    assert (row["doppler_rmse"], row["delay_rmse"], row["missed_paths"]) == (0.5, 0.5, 5)


def test_a_result_prints_as_a_table(sweep):
    result = sweep(methods=[{"name": "omp", "label": "<b>"}], snr_db=[0, 10])
    head, first, _ = (line.split() for line in repr(result).splitlines())
    assert dict(zip(head, first, strict=True))["nmse_db"] == f"{result.rows[0]['nmse_db']:.1f}"
    assert result._repr_html_().count("<td>&lt;b&gt;</td>") == 2


def test_the_bound_reads_the_cells_that_it_is_told_to(sweep):
    told = [{}, {"margin": 0}, {"sent_known": True}]
    rows = sweep(methods=[{"name": "crb"} | each for each in told], frames=1).rows
    (trial,) = trials(1)
    for row, cells in zip(rows, [{"margin": None}, {}, {"sent": trial.sent}], strict=True):
        bound = gridevo.cramer_rao(gridevo.Frame(), trial.paths, trial.noise_var, **cells)
        assert row["nmse_db"] == pytest.approx(db(bound.nmse))
    assert rows[2]["nmse_db"] < rows[0]["nmse_db"] < rows[1]["nmse_db"]


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ({"model": "paper"}, "classical"),
        ({"model": "tdl-c"}, "Bayesian"),
        ({"model": "paper", "paths": 80}, "Bayesian"),
    ],
)
def test_the_bound_is_finite_and_says_which_it_is(sweep, model, kind):
    result = sweep(methods=["crb"], channel=model, snr_db=[0, 30], frames=2)
    assert [row["bound"] for row in result.rows] == [kind, kind]
    assert -50 < result.rows[1]["nmse_db"] < result.rows[0]["nmse_db"] < 0
    assert gridevo.plot_sweep(result).get_legend().get_texts()[0].get_text() == f"crb ({kind})"


def test_a_frame_without_pilots_needs_sent_known(sweep):
    settings = {"methods": ["refined", "crb"], "frame": {"pilots": {"layout": "none"}}, "frames": 6}
    found, bound = sweep(**settings, sent_known=True).rows
    assert found["nmse_db"] == pytest.approx(bound["nmse_db"], abs=3)
    assert bound["nmse_db"] < -35
    with pytest.raises(
        ValueError, match="refined cannot run in this sweep: this frame has no pilot"
    ):
        sweep(**settings)


def test_one_estimator_serves_every_snr(sweep, tmp_path):
    (tmp_path / "costly.py").write_text(
        "import pathlib, gridevo\n"
        "def make(frame):\n"
        "    with pathlib.Path(__file__).with_name('made').open('a') as log:\n"
        "        log.write('x')\n"
        "    return lambda y, noise_var: gridevo.Paths([noise_var], [0], [0])\n"
    )
    rows = sweep(methods=["costly:make"], channel={"model": "awgn"}, snr_db=[*range(1, 21)]).rows
    assert [row["nmse_db"] for row in rows] == pytest.approx(
        [db((1 - 10 ** (-snr / 10)) ** 2) for snr in range(1, 21)]
    )
    assert len((tmp_path / "made").read_text()) <= 2  # the check of the settings, and the worker
