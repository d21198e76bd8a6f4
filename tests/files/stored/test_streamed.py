import resource
import subprocess
import sys
from pathlib import Path

import pytest

LINE = "simulate --frames 200 --workers 1 --out t.h5"


@pytest.mark.parametrize("short", [3000, 10_000, 30_000, 2_000_000])
def test_a_disk_that_fills_at_any_point_costs_one_message_and_no_file(cli, short):
    cli(LINE)
    whole = Path("t.h5").read_bytes()
    room = len(whole) - short
    run = subprocess.run(
        [sys.executable, "-m", "gridevo", *LINE.split()],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1), run.stderr
    assert [each.read_bytes() for each in Path().iterdir()] == [whole]
