"""Real processes, joined by pipes."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest

from gridevo.cli.link import live

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")

CAPACITY, BURST_BYTES = 93, 8 * 2 * (128 + 1028)


@pytest.fixture
def start(cli):
    started = []

    def run(line, stdin=PIPE):
        command = [sys.executable, "-m", "gridevo", *line.split()]
        pipes = {"stdin": stdin, "stdout": PIPE, "stderr": PIPE}
        started.append(subprocess.Popen(command, **pipes, start_new_session=True))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


def write(process, data):
    process.stdin.write(data)
    process.stdin.flush()


@pytest.mark.parametrize("flags", ["--format cu8 --sample-rate 1024000", "--waveform rcp"])
def test_a_payload_goes_from_pipe_to_pipe(start, rng, flags):
    payload, transmitter = rng.bytes(3000), start(f"transmit - --out - {flags}")
    receiver = start(f"receive - --out - --workers 2 {flags}", transmitter.stdout)
    write(transmitter, payload)
    transmitter.stdin.close()
    out, err = receiver.communicate(timeout=200)
    assert (receiver.returncode, transmitter.wait(), out) == (0, 0, payload)
    assert b"of a 3000-byte payload came whole" in err


def test_bytes_cross_the_link_before_their_source_has_ended(start, rng):
    payload, transmitter = rng.bytes(5 * CAPACITY + 10), start("transmit - --out -")
    receiver = start("receive - --out - --workers 1", transmitter.stdout)
    write(transmitter, payload[:300])
    assert receiver.stdout.read(3 * CAPACITY) == payload[: 3 * CAPACITY]
    write(transmitter, payload[300:])
    transmitter.stdin.close()
    assert receiver.stdout.read() == payload[3 * CAPACITY :]
    assert receiver.wait() == 0


@pytest.mark.parametrize(("workers", "name"), [(1, "SIGTERM"), (2, "SIGINT"), (2, "SIGHUP")])
def test_frames_are_reported_as_they_come_and_a_signal_keeps_them(cli, start, rng, workers, name):
    Path("sent.bin").write_bytes(payload := rng.bytes(10 * CAPACITY))
    cli("transmit sent.bin --out sent.cf32")
    receiver = start(f"receive - --out back.bin --workers {workers}")
    write(receiver, Path("sent.cf32").read_bytes()[: 4 * BURST_BYTES + 1501])
    lines = [receiver.stdout.readline().split()[:2] for _ in range(5)]
    assert lines[1:] == [[b"%d" % frame, b"ok"] for frame in range(4)]
    os.killpg(receiver.pid, number := getattr(signal, name))  # as a terminal does
    assert receiver.wait(60) == 128 + number
    assert b"missing frame(s): 4 to 9" in (err := receiver.stderr.read())
    assert b"Traceback" not in err
    assert Path("back.bin").read_bytes() == payload[: 4 * CAPACITY].ljust(len(payload), b"\0")


def test_workers_change_nothing(cli, start, rng):
    Path("sent.bin").write_bytes(rng.bytes(20 * CAPACITY))
    cli("transmit sent.bin --out sent.ci8")
    command = "receive sent.ci8 --out back.bin --workers"
    assert start(f"{command} 3").communicate()[0].decode() == cli(command, 1).out


@pytest.mark.parametrize(
    ("speed", "awaited", "warned"), [(0.8, False, True), (1.2, False, False), (0.5, True, False)]
)
def test_only_work_that_is_slower_than_waiting_samples_is_warned_of(
    monkeypatch, recwarn, speed, awaited, warned
):
    class Work:
        now = 1.0

        def enqueue(self, step):
            self.now += 0.1 / speed
            step()

    work = Work()
    monkeypatch.setattr(live.time, "monotonic", lambda: work.now)
    assert len(list(live.Pace(1000).watched([(np.zeros(100), awaited)] * 50, work))) == 50
    assert sum("falling behind" in str(each.message) for each in recwarn) == warned


def test_a_redirected_recording_is_not_replaced(cli, start):
    Path("sent.bin").write_bytes(b"hello")
    cli("transmit sent.bin --out s.cf32")
    before = Path("s.cf32").read_bytes()
    with Path("s.cf32").open("rb") as file:
        receiver = start("receive - --out s.cf32", file)
        assert b"also standard input" in receiver.communicate()[1]
    assert (receiver.returncode, Path("s.cf32").read_bytes()) == (2, before)


def test_the_payload_outlives_the_tables_reader(cli, start, rng):
    Path("sent.bin").write_bytes(payload := rng.bytes(3 * CAPACITY))
    cli("transmit sent.bin --out s.cf32")
    receiver = start("receive s.cf32 --out back.bin")
    receiver.stdout.close()
    assert (receiver.wait(200), Path("back.bin").read_bytes()) == (0, payload)
    assert b"back.bin is written" in receiver.stderr.read()


def test_a_waiting_transmitter_can_send_silence(cli, start):
    transmitter = start("transmit - --out - --silence")
    silence = transmitter.stdout.read(8 * 200_000)
    assert silence == bytes(8 * 200_000)
    transmitter.stdin.write(b"hello" * 40)
    transmitter.stdin.close()
    Path("s.cf32").write_bytes(silence + transmitter.stdout.read())
    assert cli("receive s.cf32 --out back.bin").status == 0
    assert Path("back.bin").read_bytes() == b"hello" * 40


def test_a_name_in_any_script_is_printed(start, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    process = start("simulate --out 信道.npz")
    assert b"to \\u4fe1\\u9053.npz" in process.communicate()[0] and process.returncode == 0
