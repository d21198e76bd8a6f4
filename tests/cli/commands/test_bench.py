from pathlib import Path

import pytest


def test_a_row_for_each_method_and_size(cli):
    rows = cli("bench --method refined --seconds 0 --json").json
    assert [(row["size"], row["frames"]) for row in rows] == [("paper", 1), ("large", 1)]
    assert rows[0]["time_over_duration"] == pytest.approx(rows[0]["median_ms"] / 2.1333, rel=1e-3)
    assert rows[1]["nmse_db"] < rows[0]["nmse_db"] < -28
    assert Path("bench.png").exists()
