"""Time a frame, on one thread: python benchmarks/speed.py [BASELINE.py]

BASELINE.py defines estimate(received) for the paper's frame. It takes turns with the other work,
so that the ratios hold on a machine whose speed drifts.
"""

import runpy
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited
from threadpoolctl import threadpool_limits

import gridevo
from gridevo.report.bench import SIZES

TURNS, FRAMES_A_TURN, SEED = 20, 10, 2026
Work = tuple[Callable[[gridevo.Trial], Any], gridevo.Channel, int]


def estimating(method: str, channel: gridevo.Channel, frames: int, known: bool = True) -> Work:
    estimate = gridevo.estimator(method, channel.frame).estimate
    return (
        lambda trial: estimate(trial.received, trial.noise_var if known else None),
        channel,
        frames,
    )


def detecting(channel: gridevo.Channel) -> Work:
    return (
        lambda t: gridevo.detect(channel.frame, t.received, t.paths, t.noise_var),
        channel,
        FRAMES_A_TURN,
    )


def all_work() -> dict[str, Work]:
    paper = gridevo.channel("paper", gridevo.Frame())
    rcp = gridevo.channel("paper", gridevo.Frame(waveform="rcp", prefix_length=4))
    large = gridevo.channel("paper", gridevo.Frame(**SIZES["large"][0]), **SIZES["large"][1])
    work = {
        "refined": estimating("refined", paper, FRAMES_A_TURN),
        "refined, noise unknown": estimating("refined", paper, FRAMES_A_TURN, False),
        "refined, large frame": estimating("refined", large, 1),
        "ge": estimating("ge", paper, FRAMES_A_TURN),
        "ge, noise unknown": estimating("ge", paper, FRAMES_A_TURN, False),
        "offgrid-1d": estimating("offgrid-1d", paper, FRAMES_A_TURN, False),
        "data-aided": estimating("data-aided", paper, FRAMES_A_TURN),
        "detect, ideal": detecting(paper),
        "detect, rcp": detecting(rcp),
    }
    if len(sys.argv) > 1:
        baseline = runpy.run_path(sys.argv[1])["estimate"]
        work["baseline"] = lambda trial: baseline(trial.received), paper, 1
    return work


def matmul_gflops(size: int) -> float:
    """NumPy's best rate for complex matrices."""
    a, best = np.ones((size, size), complex), np.inf
    for _ in range(30):
        start = time.perf_counter()
        a @ a
        best = min(best, time.perf_counter() - start)
    return 8 * size**3 / best / 1e9


def main() -> None:
    work, seconds, operations = all_work(), defaultdict(list), defaultdict(list)
    for run, channel, _ in work.values():
        run(gridevo.simulate(channel, 20))
    for turn in range(TURNS):
        for name, (run, channel, count) in work.items():
            snr_db = 10 if name.startswith("detect") else 20
            for trial in [
                gridevo.simulate(channel, snr_db, SEED, turn * count + i) for i in range(count)
            ]:
                start = time.perf_counter()
                result = run(trial)
                seconds[name].append(time.perf_counter() - start)
                operations[name].append(getattr(result, "operations", 0))
    for name, times in seconds.items():
        line = f"{name:24}{1e3 * np.mean(times):8.2f} ms"
        if "baseline" in seconds:
            line += f"{np.mean(seconds['baseline']) / np.mean(times):7.0f} x"
        if any(operations[name]):
            line += f"{8 * sum(operations[name]) / sum(times) / 1e9:7.1f} GFLOP/s"
        print(line)
    for size in (45, 512):
        print(f"{size} x {size} matrix product: {matmul_gflops(size):.0f} GFLOP/s")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
