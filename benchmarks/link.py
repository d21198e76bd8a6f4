"""Measure `transmit` and `receive` as a user runs them.

    python benchmarks/link.py frames [CHANNEL.py]                 frames that arrive whole
    python benchmarks/link.py speed [CHANNEL.py [BASELINE.py]]    time and memory (Linux)
    python benchmarks/link.py spectrum PICTURE.png                the transmitted spectrum

The first two need Debian's `gnuradio`. Other scripts may stand in for flowgraph.py, the channel,
and for baseline.py, whose time for a frame is the unit.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import gridevo
from gridevo.plots.canvas import new_figure, save
from gridevo.radio.formats import link_for

RATE, FRAMES, SEEDS = 1_920_000, 200, range(1, 6)
CHANNEL, BASELINE = (Path(__file__).with_name(name) for name in ("flowgraph.py", "baseline.py"))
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


def through_gnuradio(script: Path | str, flags: str, sent: Path, seed: int) -> Path:
    received = sent.with_name("received.cf32")
    command = ["/usr/bin/python3", script, sent, received, *flags.split(), "--seed", str(seed)]
    subprocess.run(command, check=True)
    return received


def through_cut_sinc(sent: Path, seed: int) -> Path:
    """Two paths as Sionna makes them, from taps -6 to 9 at the recording's rate, at 28 dB."""
    rng, samples = np.random.default_rng(seed), np.fromfile(sent, np.complex64)
    taps = np.arange(-6, 10)
    seconds = np.arange(samples.size + taps.size - 1) / RATE
    received = rng.normal(size=(seconds.size, 2)) @ [1, 1j] * samples.std() / 10**1.4 / 2**0.5
    for gain in 0.8, 0.6:
        turns = np.exp(2j * np.pi * (rng.uniform(-800, 800) * seconds + rng.uniform()))
        received += gain * turns * np.convolve(samples, np.sinc(taps - rng.uniform(0, 3)))
    received.astype(np.complex64).tofile(path := sent.with_name("received.cf32"))
    return path


def receive(source: Path | str, folder: Path, *flags: str) -> list[str]:
    command = ["receive", source, "--out", folder / "back", "--sample-rate", RATE]
    return [*GRIDEVO, *map(str, command), *flags]


def whole_frames(folder: Path, modulation: str, carry: Callable[..., Path], seed: int) -> int:
    """Also checks that each frame is either right, or reported by number and left as zeros."""
    size = FRAMES * link_for({}, modulation).layout.capacity
    received = carry(transmit(folder, size, seed, "--modulation", modulation), seed)
    command = receive(received, folder, "--modulation", modulation, "--json")
    report = json.loads(subprocess.run(command, capture_output=True).stdout)
    lost = report["damaged"] + report["missing"]
    expected = np.fromfile(folder / "sent", np.uint8).reshape(FRAMES, -1)
    expected[lost] = 0
    assert (folder / "back").read_bytes() == expected.tobytes(), "a wrong byte passed as good"
    return FRAMES - len(lost)


def frames(folder: Path, script: Path | str = CHANNEL) -> None:
    cases = [(m, flags, partial(through_gnuradio, script, flags)) for m, flags in CASES]
    for modulation, name, carry in [*cases, ("qpsk", "a sinc that is cut off", through_cut_sinc)]:
        whole = [whole_frames(folder, modulation, carry, seed) for seed in SEEDS]
        share = f"{sum(whole) / FRAMES / len(SEEDS):6.1%}, worst seed {min(whole) / FRAMES:6.1%}"
        print(f"{share}  {modulation:6} {name}", flush=True)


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


def baseline_seconds(script: Path | str) -> float:
    estimate, paper = (
        runpy.run_path(str(script))["estimate"],
        gridevo.channel("paper", gridevo.Frame()),
    )
    grids = [gridevo.simulate(paper, 20, 1, index).received for index in range(20)]
    with threadpool_limits(1):
        started = time.thread_time()
        for grid in grids:
            estimate(grid)
        return (time.thread_time() - started) / len(grids)


def speed(folder: Path, script: Path | str = CHANNEL, baseline: Path | str = BASELINE) -> None:
    """The difference between a stream and one ten times as long leaves out the start-up."""
    link = link_for({})
    sent = transmit(folder, 800 * link.layout.capacity, 1)
    samples = through_gnuradio(script, "--snr 20 --fading 800", sent, 1).read_bytes()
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
    if len(sys.argv) < 2 or sys.argv[1] not in jobs or sys.argv[1:] == ["spectrum"]:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        jobs[sys.argv[1]](Path(scratch), *sys.argv[2:])
