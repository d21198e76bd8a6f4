"""Sweeps as separate processes, which can be interrupted and killed."""

import csv
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

OWN = """
import pathlib, time, gridevo

def make(frame):
    refined = gridevo.estimator("refined", frame)
    def estimate(received, noise_var):
        time.sleep(0.1 * pathlib.Path(__file__).with_name("slowly").exists())
        return refined.estimate(received, noise_var)
    return estimate
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def batches(folder):
    path = Path(folder, "records.jsonl")
    return path.read_text().count('"records"') if path.exists() else 0


def errors(folder):
    rows = csv.DictReader(Path(folder, "results.csv").read_text().splitlines())
    return [(row["frames"], row["nmse_db"], row["median_nmse_db"]) for row in rows]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps")
    (folder / "paced.py").write_text(OWN)
    (folder / "s.toml").write_text('methods = ["paced:make"]\nsnr_db = [10, 20]\nframes = 60')
    assert start(folder, "--out whole --workers 1").wait() == 0
    return folder


def start(folder, flags):
    command = [sys.executable, "-m", "gridevo", "sweep", "s.toml", *flags.split()]
    # A background job ignores Ctrl-C, and its children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, preexec_fn=heed)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupted_killed_and_cut_off_sweep_resumes(home, cli):
    (home / "slowly").touch()
    for number in (signal.SIGINT, signal.SIGKILL):
        wanted = batches(home / "cut") + 2
        with start(home, "--out cut") as sweep:
            wait_for(lambda wanted=wanted: batches(home / "cut") >= wanted)
            sweep.send_signal(signal.SIGSTOP)
            refusal = cli("sweep", home / "s.toml", "--out", home / "cut").refusal()
            sweep.send_signal(number)
            sweep.send_signal(signal.SIGCONT)
            assert "Traceback" not in sweep.communicate(timeout=60)[1]
        assert "in use by another sweep" in refusal
        assert sweep.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[number]
    (home / "slowly").unlink()
    records = home / "cut" / "records.jsonl"
    records.write_bytes(records.read_bytes()[:-25])
    assert "already stored" in cli("sweep", home / "s.toml", "--out", home / "cut").err
    assert errors(home / "cut") == errors(home / "whole")


def test_a_cluster_that_loses_a_worker_gives_the_local_errors(home):
    distributed = pytest.importorskip("distributed")
    (home / "slowly").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **loopback) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={home}"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            with start(home, f"--out far --cluster {address}") as sweep:
                wait_for(lambda: batches(home / "far") >= 3)
                workers[0].kill()
                assert not (home / "far" / "results.csv").exists()
                (home / "slowly").unlink()
                message = sweep.communicate(timeout=120)[1]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert sweep.returncode == 0, message
    assert errors(home / "far") == errors(home / "whole")


def test_an_unreachable_scheduler_is_named(home, cli, monkeypatch):
    monkeypatch.setattr("gridevo.sweep.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = cli("sweep --out none --cluster", address, home / "s.toml").refusal()
    assert f"cannot reach a Dask scheduler at {address}" in message
