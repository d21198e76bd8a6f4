import csv
import json

import pytest

from gridevo.sweep.results.archive import read_sweep

RELEASED = {"methods": ["refined", "omp"], "snr_db": [10, 20], "seed": 4, "ber": True}


def without_plans(folder):
    """The records as release 1 would have left them."""
    lines = (folder / "records.jsonl").read_text().splitlines(keepends=True)
    (folder / "records.jsonl").write_text("".join(x for x in lines if "plan" not in json.loads(x)))


def test_release_1s_records_give_its_table(released):
    table = list(csv.DictReader((released / "results.csv").read_text().splitlines()))
    for row, expected in zip(read_sweep(released).rows, table, strict=True):
        assert row["method"] == expected.pop("method")
        numbers = {name: float(text) for name, text in expected.items() if text}
        assert {name: row[name] for name in numbers} == pytest.approx(numbers)


def test_new_code_keeps_the_old_lines_and_is_never_mixed_with_them(sweep, released):
    old = (released / "records.jsonl").read_bytes()
    result = sweep(**RELEASED, frames=5)
    assert (released / "records.jsonl").read_bytes().startswith(old)
    assert {row["frames"] for row in result.rows} == {5}
    assert read_sweep(released).rows == read_sweep(released, everything=True).rows == result.rows


def test_a_curve_is_not_completed_from_older_code(sweep, released):
    sweep(**RELEASED | {"methods": ["omp"], "snr_db": 10}, frames=5)
    rows = read_sweep(released, everything=True).rows
    assert [(row["snr_db"], row["frames"]) for row in rows if row["method"] == "omp"] == [(10, 5)]
    assert [row["frames"] for row in rows if row["method"] == "refined"] == [12, 12]


def test_labels_and_limits_are_the_last_sweeps(sweep, tmp_path):
    sweep(methods=["omp", "threshold"], snr_db=0, ber=True, frames=6)
    result = sweep(methods=[{"name": "omp", "label": "OMP"}], snr_db=0, stop_at_errors=500)
    assert read_sweep(tmp_path / "out").rows == result.rows


def test_what_was_swept_is_inferred_without_a_plan(sweep, tmp_path):
    settings = {
        "methods": [{"name": "omp", "resolution": {"sweep": [1, 0.5]}}, "threshold"],
        "frame": {"max_delay": [4, 5]},
        "channel": {"model": ["paper", "eva"]},
        "frames": 2,
    }
    result = sweep(**settings)
    sweep(**settings, path_errors=True)
    without_plans(tmp_path / "out")
    inferred = read_sweep(tmp_path / "out")
    assert inferred.swept == result.swept
    for name in ("method", "nmse_db", *result.swept):
        assert [row.get(name) for row in inferred.rows] == [row.get(name) for row in result.rows]
