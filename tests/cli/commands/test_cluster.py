"""Sweeps on a real Dask scheduler and workers, each a process on this machine's loopback."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("distributed")

OWN = """
import time, gridevo

def make(frame, pause=0):
    return lambda received, noise_var: time.sleep(pause) or gridevo.Paths([{gain}], [0], [0])
"""
SLOW = 'methods = [{ name = "mine:make", pause = 0.05 }]\nframes = 2000'
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Cluster:
    def __init__(self, home):
        self.home, self.processes, file = home, [], home / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "--port=0", f"--scheduler-file={file}")
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, program, *flags, **how):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *flags]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, **how))
        return self.processes[-1]

    def worker(self, threads=1, **how):
        flags = ["--no-nanny", f"--nthreads={threads}", f"--local-directory={self.home}"]
        return self.start("dask_worker", self.address, *flags, **how)

    def sweep(self, config, *flags):
        (self.home / "s.toml").write_text(config)
        command = [sys.executable, "-m", "gridevo", "sweep", "s.toml", "--out=out", *flags]
        command.append(f"--cluster={self.address}")
        pipe = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True}
        self.processes.append(subprocess.Popen(command, cwd=self.home, **pipe))
        return self.processes[-1]

    def errors(self, method, snr_db):
        """The NMSE on a channel of gain 1."""
        (self.home / "h.csv").write_text("delay_s,doppler_hz,gain_re,gain_im\n0,0,1,0\n")
        sweep = self.sweep(f'methods="{method}"\nsnr_db={snr_db}\nframes=12\nchannel.file="h.csv"')
        message = sweep.communicate(timeout=120)[1]
        assert sweep.returncode == 0, message
        rows = csv.DictReader(Path(self.home, "out", "results.csv").read_text().splitlines())
        return [float(row["nmse_db"]) for row in rows]

    def records(self):
        path = self.home / "out" / "records.jsonl"
        return path.read_text() if path.exists() else ""


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "mine.py").write_text(OWN.format(gain=0.5))
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.communicate()


def error_of(sweep):
    """What a sweep said as it gave up."""
    message = sweep.communicate(timeout=60)[1]
    assert sweep.returncode == 1, message
    assert "Traceback" not in message, message
    assert "Finished frames are kept" in message
    return message


def test_a_worker_of_four_threads_takes_many_jobs(cluster):
    cluster.worker(threads=4)
    errors = cluster.errors("omp", list(range(60)))
    assert len(errors) == 60
    assert max(errors) < -15


def test_a_running_worker_follows_an_edit(cluster):
    cluster.worker()
    for gain, nmse_db in ((0.9, -20), (0.0, 0)):
        (cluster.home / "mine.py").write_text(OWN.format(gain=gain))
        assert cluster.errors("mine:make", 20) == pytest.approx([nmse_db])


def test_losing_the_last_worker_ends_the_sweep_after_the_stated_wait(cluster):
    worker = cluster.worker()
    wait_for(lambda: list(cluster.home.glob("dask-scratch-space/worker-*")))
    sweep = cluster.sweep(SLOW, "--wait=4")
    wait_for(lambda: '"records"' in cluster.records())
    kept = cluster.records()
    worker.kill()
    message = error_of(sweep).partition("has no workers left; waiting up to 4 s\n")[2]
    assert message.startswith("error: the scheduler at")
    assert cluster.records().startswith(kept)


def test_a_lost_scheduler_is_named(cluster):
    cluster.worker()
    sweep = cluster.sweep(SLOW)
    wait_for(lambda: '"records"' in cluster.records())
    cluster.scheduler.kill()
    assert f"lost the connection to the scheduler at {cluster.address}" in error_of(sweep)


def test_a_worker_without_gridevo_is_named(cluster):
    (cluster.home / "bare").mkdir()
    (cluster.home / "bare" / "gridevo.py").write_text("raise ModuleNotFoundError('no gridevo')")
    cluster.worker(env=os.environ | {"PYTHONPATH": str(cluster.home / "bare")})
    assert "install the same gridevo on every worker" in error_of(cluster.sweep(SLOW))


def test_a_worker_of_another_python_is_named_before_any_work(cluster):
    (cluster.home / "other").mkdir()
    (cluster.home / "other" / "sitecustomize.py").write_text(
        "import distributed.versions as v; usual = v.get_system_info\n"
        "v.get_system_info = lambda: usual() | {'python': '3.9.1.final.0'}"
    )
    cluster.worker(env=os.environ | {"PYTHONPATH": str(cluster.home / "other")})
    message = (sweep := cluster.sweep(SLOW)).communicate(timeout=60)[1]
    assert sweep.returncode == 2 and "runs Python 3.9, and this sweep runs 3." in message
    assert '"records"' not in cluster.records()
