"""Measure `transmit` and `receive` as a user runs them.

    python benchmarks/link.py frames CHANNEL.py              frames that arrive whole
    python benchmarks/link.py speed CHANNEL.py BASELINE.py   time and memory (Linux)
    python benchmarks/link.py spectrum PICTURE.png           the transmitted spectrum

CHANNEL.py SOURCE TARGET [flags] passes a cf32 file through GNU Radio, under the system's Python.
BASELINE.py defines paper_frame(seed, snr_db) and estimate(received), whose time is the unit.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from gridevo.plots.canvas import new_figure, save
from gridevo.radio.formats import link_for

RATE, FRAMES, SEEDS = 1_920_000, 200, range(1, 6)
GRIDEVO = [sys.executable, "-m", "gridevo"]
RADIO = "--fading 800 --offset 5000 --ppm 20 --leak -20 --clip 6 --phase-noise 3 --iq 0.5 3"
CASES = [
    *(("qpsk", f"--snr {snr}") for snr in (2, 4)),
    *(("qpsk", f"--snr {snr} {RADIO} --resample") for snr in (8, 15)),
    *(("16qam", f"--snr {snr} {RADIO} --resample") for snr in (14, 22)),
]


def transmit(folder: Path, size: int, seed: int, *flags: str) -> Path:
    (folder / "sent").write_bytes(np.random.default_rng(seed).bytes(size))
    command = ["transmit", folder / "sent", "--out", folder / "sent.cf32", "--sample-rate", RATE]
    subprocess.run([*GRIDEVO, *map(str, command), *flags], check=True, capture_output=True)
    return folder / "sent.cf32"


def carry(script: str, sent: Path, flags: str) -> Path:
    received = sent.with_name("received.cf32")
    subprocess.run(["/usr/bin/python3", script, sent, received, *flags.split()], check=True)
    return received


def receive(source: Path | str, folder: Path, *flags: str) -> list[str]:
    command = ["receive", source, "--out", folder / "back", "--sample-rate", RATE]
    return [*GRIDEVO, *map(str, command), *flags]


def frames(folder: Path, script: str) -> None:
    for modulation, flags in CASES:
        capacity, whole = link_for({}, modulation).layout.capacity, 0
        for seed in SEEDS:
            sent = transmit(folder, FRAMES * capacity, seed, "--modulation", modulation)
            received = carry(script, sent, f"{flags} --seed {seed}")
            command = receive(received, folder, "--modulation", modulation, "--json")
            report = json.loads(subprocess.run(command, capture_output=True).stdout)
            good = sorted({each["sequence"] for each in report["frames"] if each["ok"]})
            before, after = (np.fromfile(folder / name, np.uint8) for name in ("sent", "back"))
            assert (before == after).reshape(FRAMES, -1)[good].all(), "a wrong byte passed as good"
            whole += len(good)
        print(f"{whole:5} of {FRAMES * len(SEEDS)}  {modulation:6} {flags}", flush=True)


def piped(samples: bytes, copies: int, command: list[str]) -> tuple[float, float, float]:
    """Seconds of CPU and on the clock, and the peak memory in MB of the largest process."""
    started, quiet = time.monotonic(), subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
        process.stdin.writelines([samples] * copies)
        status = Path(f"/proc/{process.pid}/status").read_text().split()
        process.stdin.close()
        usage = os.wait4(process.pid, 0)[2]
    memory = int(status[status.index("VmHWM:") + 1]) / 1e3
    return usage.ru_utime + usage.ru_stime, time.monotonic() - started, memory


def baseline_seconds(path: str) -> float:
    baseline = runpy.run_path(path)
    grids = [baseline["paper_frame"](seed, 20)[0] for seed in range(20)]
    with threadpool_limits(1):
        started = time.thread_time()
        for grid in grids:
            baseline["estimate"](grid)
        return (time.thread_time() - started) / len(grids)


def speed(folder: Path, script: str, baseline: str) -> None:
    """The difference between a stream and one ten times as long leaves out the start-up."""
    link = link_for({})
    sent = transmit(folder, 400 * link.layout.capacity, 1)
    samples = carry(script, sent, "--snr 20 --fading 800").read_bytes()
    count, unit = 9 * len(samples) / 8 * link.frame.sample_rate / RATE, baseline_seconds(baseline)
    print(f"the baseline takes {1e3 * unit:.0f} ms")
    for workers in "12":
        command = receive("-", folder, "--workers", workers)
        _, short, long = (np.array(piped(samples, copies, command)) for copies in (1, 1, 10))
        cpu, clock, _ = long - short
        print(
            f"{workers} worker(s): {cpu / unit * 1e5 / count:.2f} baselines of CPU for 100 000 "
            f"samples, {count / clock:.0f} samples/s; {short[2]:.0f} MB, and {long[2]:.0f} MB for "
            f"ten times the stream; {short[1] - clock / 9:.1f} s to start"
        )


def spectrum(folder: Path, picture: str) -> None:
    figure, edge = new_figure(7, 3.6), link_for({}).bandwidth / 2
    axes = figure.subplots()
    samples = np.fromfile(transmit(folder, 200_000, 1), np.complex64)
    hertz, density = np.fft.fftshift(
        signal.welch(samples, RATE, nperseg=4096, return_onesided=False, detrend=False), axes=1
    )
    levels = 10 * np.log10(density / density[np.abs(hertz) < edge / 2].mean())
    axes.axvspan(-edge / 1e3, edge / 1e3, color="0.92", label="the pulse's band")
    axes.axhline(-40, color="#d55e00", linestyle="--", linewidth=1, label="40 dB down")
    axes.plot(hertz / 1e3, levels, color="#0072b2", linewidth=1)
    axes.set(xlabel="frequency (kHz)", ylabel="power density (dB)", ylim=(-100, 10), xmargin=0)
    axes.legend(loc="upper right")
    save(figure, Path(picture))
    print(f"at most {levels[np.abs(hertz) >= edge].max():.0f} dB outside {edge / 1e3:g} kHz")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (frames, speed, spectrum)}
    if len(sys.argv) < 3 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        jobs[sys.argv[1]](Path(scratch), *sys.argv[2:])
