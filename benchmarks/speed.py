"""Time frames, stacks and a first answer: python benchmarks/speed.py [OTHER_BASELINE.py]

Each time is also set against baseline.py's time for one frame, and against that of any other
script that defines estimate(received) for the paper's frame. Frames are timed in CPU time on one
thread, in turns with the baselines, so their ratios hold on a busy machine. Stacks and commands
are timed on the clock, and need an idle one.
"""

import argparse
import os
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited
from threadpoolctl import threadpool_limits

import gridevo
from gridevo.report.bench import SIZES, bench

TURNS, SEED = 20, 2026
ESTIMATED, DETECTED, STACK_TRIES, A_CHANNEL = 96, 512, 8, 200
TARGETS = [{"range_m": 300, "speed_m_s": 30}, {"range_m": 900, "speed_m_s": -50}]

IDEAL, SINC, RRC = (
    gridevo.channel("paper", gridevo.Frame(**settings))
    for settings in (
        {},
        {"waveform": "rcp", "prefix_length": 4},
        {"waveform": "rcp", "prefix_length": 4, "pulse": "rrc"},
    )
)
LARGE = gridevo.channel("paper", gridevo.Frame(**SIZES["large"][0]), **SIZES["large"][1])


@dataclass
class Work:
    run: Callable[[gridevo.Trial], Any]
    channel: gridevo.Channel
    snr_db: float
    frames_a_turn: int = 10


def estimating(method: str, channel: gridevo.Channel, frames_a_turn: int = 10) -> Work:
    estimate = gridevo.estimator(method, channel.frame).estimate
    return Work(lambda trial: estimate(trial.received), channel, 20, frames_a_turn)


def detecting(channel: gridevo.Channel, noise_given: bool) -> Work:
    def run(trial: gridevo.Trial) -> Any:
        noise_var = trial.noise_var if noise_given else None
        return gridevo.detect(channel.frame, trial.received, trial.paths, noise_var)

    return Work(run, channel, 10)


def receiving(channel: gridevo.Channel) -> Work:
    paths_in = estimating("refined", channel).run
    return Work(lambda t: gridevo.detect(channel.frame, t.received, paths_in(t).paths), channel, 20)


def baseline(script: Path) -> Work:
    estimate = runpy.run_path(str(script))["estimate"]
    return Work(lambda trial: estimate(trial.received), IDEAL, 20, 1)


def all_work() -> dict[str, Work]:
    channels = {"ideal": IDEAL, "rcp rrc": RRC, "rcp sinc": SINC}
    return {
        **{f"detect, {name}": detecting(each, True) for name, each in channels.items()},
        **{f"detect, {name}, noise unknown": detecting(c, False) for name, c in channels.items()},
        "refined, ideal": estimating("refined", IDEAL),
        "refined, rcp rrc": estimating("refined", RRC),
        "refined and detect, rcp rrc": receiving(RRC),
        "data-aided, rcp rrc": estimating("data-aided", RRC, 5),
        "ge, ideal": estimating("ge", IDEAL),
        "offgrid-1d, ideal": estimating("offgrid-1d", IDEAL, 2),
        "refined, large frame": estimating("refined", LARGE, 1),
    }


def seconds_a_frame(work: dict[str, Work]) -> dict[str, float]:
    """The mean CPU time of each."""
    times = defaultdict(list)
    for each in work.values():
        each.run(gridevo.simulate(each.channel, each.snr_db))
    for turn in range(TURNS):
        for name, each in work.items():
            indices = range(turn * each.frames_a_turn, (turn + 1) * each.frames_a_turn)
            trials = [gridevo.simulate(each.channel, each.snr_db, SEED, i) for i in indices]
            start = time.process_time()
            for trial in trials:
                each.run(trial)
            times[name].append((time.process_time() - start) / len(trials))
    return {name: float(np.mean(each)) for name, each in times.items()}


def channel_times(model: str, method: str) -> tuple[float, float, float]:
    """On `rcp` with `rrc`: the mean and the 99th percentile of a frame's seconds, and NMSE."""
    options = {"targets": TARGETS, "clutter_db": 0} if model == "scene" else {}
    channel, times, errors = gridevo.channel(model, RRC.frame, **options), [], []
    estimate = gridevo.estimator(method, RRC.frame).estimate
    for index in range(A_CHANNEL + 1):
        trial, start = gridevo.simulate(channel, 20, SEED, index), time.process_time()
        paths = estimate(trial.received).paths
        times.append(time.process_time() - start)
        errors.append(gridevo.nmse(RRC.frame, trial.paths, paths))
    return np.mean(times[1:]), np.quantile(times[1:], 0.99), 10 * np.log10(np.mean(errors))


def on_the_clock(job: Callable[[], Any]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def stack_gains() -> dict[str, float]:
    """The best time on one thread over the best time on two."""
    trials = [gridevo.simulate(RRC, 10, SEED, i) for i in range(DETECTED)]
    stack, paths = np.array([each.received for each in trials]), [each.paths for each in trials]
    refined = gridevo.estimator("refined", RRC.frame)
    scattered = gridevo.channel("tdl-c", RRC.frame)
    dense = [gridevo.simulate(scattered, 20, SEED, i).received for i in range(ESTIMATED)]
    jobs = {
        "estimate_stack, TDL-C": partial(refined.estimate_stack, np.array(dense)),
        "estimate_stack, rcp rrc": partial(refined.estimate_stack, stack[:ESTIMATED]),
        "detect, rcp rrc": partial(gridevo.detect, RRC.frame, stack, paths),
    }
    gains = {}
    for name, job in jobs.items():
        times = [
            [on_the_clock(partial(job, workers=workers)) for workers in (1, 2)]
            for _ in range(STACK_TRIES)
        ]
        gains[name] = float(np.divide(*np.min(times, axis=0)))
    return gains


def answer_seconds() -> dict[str, tuple[float, float]]:
    """Of `gridevo estimate` on one frame, in a new process: on the clock, and of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "frame.npy"), gridevo.simulate(IDEAL, 20, SEED).received)
        command = [sys.executable, "-m", "gridevo", "estimate", file]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        answer = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        times = []
        for _ in range(4):
            before = sum(os.times()[2:4])
            times.append((on_the_clock(answer), sum(os.times()[2:4]) - before))
    return {"empty kernel cache": times[0], "later": min(times[1:])}


def show(name: str, *cells: str) -> None:
    print(f"{name:38}", *(f"{cell:>15}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, metavar="OTHER_BASELINE.py")
    other = parser.parse_args().other
    if other and not other.is_file():
        parser.error(f"{other} is not a file; give a script that defines estimate(received)")
    baselines = {"baseline": baseline(Path(__file__).with_name("baseline.py"))}
    if other:
        baselines[other.name] = baseline(other)

    seconds = seconds_a_frame(baselines | all_work())
    units = [seconds[name] for name in baselines]
    show(f"A frame, which lasts {1e3 * IDEAL.frame.duration:.2f} ms", "CPU ms", *baselines)
    for name, each in seconds.items():
        show(name, f"{1e3 * each:.2f}", *(f"{unit / each:.1f} x" for unit in units))
    if megabytes := next(bench(["refined"], ["large"], 1))["peak_mb"]:
        show("refined, large frame, whole process", f"{megabytes:.0f} MB")

    print()
    show("A channel, rcp rrc", "mean ms", "99% ms", "NMSE dB")
    for model in (each for each in gridevo.CHANNELS if each != "csv"):
        for method in ("refined", "data-aided", "ge"):
            mean, tail, error = channel_times(model, method)
            show(f"{model}, {method}", f"{1e3 * mean:.1f}", f"{1e3 * tail:.1f}", f"{error:.1f}")

    print()
    show("A stack", "2 threads")
    for name, gain in stack_gains().items():
        show(name, f"{gain:.2f} x")

    print()
    show("gridevo estimate on one frame", "s", *baselines)
    for name, times in answer_seconds().items():
        for kind, each in zip(("clock", "CPU"), times, strict=True):
            show(f"{name}, {kind}", f"{each:.2f}", *(f"{each / unit:.1f} units" for unit in units))


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
