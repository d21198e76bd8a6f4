"""Time, accuracy and memory of each method, on one thread."""

import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridevo.channels.registry import channel
from gridevo.channels.simulation import simulate
from gridevo.estimators.registry import estimator
from gridevo.kernels.workers import local_workers
from gridevo.model.frame import Frame
from gridevo.notices import silenced
from gridevo.plots.charts import Chart, Curve, draw
from gridevo.theory.metrics import decibels, nmse

_LARGE_FRAME = {"doppler_bins": 64, "delay_bins": 512, "max_doppler": 6, "max_delay": 34}
_LARGE_CHANNEL = {"paths": 8, "max_delay_s": 4.4e-6, "speed_kmh": 375, "decay": 0.01}
SIZES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "paper": ({}, {}),
    "large": (_LARGE_FRAME | {"pilot_value": 10**2.25}, _LARGE_CHANNEL),
}
"""The frame's settings and the channel's. "large" has ten times the paper's window."""

_SEED, _SNR_DB, _MOST_FRAMES = 1, 20, 1000


def measured(
    methods: Sequence[str], sizes: Sequence[str], seconds: float
) -> Iterator[dict[str, Any]]:
    """One row for each size and method. Each has a new process, so that its memory is its own."""
    for size in sizes:
        for method in methods:
            with local_workers(1) as worker:
                yield worker.submit(_measure, method, size, seconds).result()


def _measure(method: str, size: str, seconds: float) -> dict[str, Any]:
    frame = Frame(**SIZES[size][0])
    model, prepared = channel("paper", frame, **SIZES[size][1]), estimator(method, frame)
    times, errors = list[float](), []
    with silenced():
        estimator(method, Frame()).estimate(simulate(channel("paper", Frame()), _SNR_DB).received)
        deadline = time.perf_counter() + seconds
        while not times or (time.perf_counter() < deadline and len(times) < _MOST_FRAMES):
            trial = simulate(model, _SNR_DB, _SEED, len(times))
            start = time.perf_counter()
            result = prepared.estimate(trial.received, trial.noise_var)
            times.append(time.perf_counter() - start)
            errors.append(nmse(frame, trial.paths, result.paths))
    median, slow = np.percentile(times, [50, 99]).tolist()
    return {
        "size": size,
        "method": method,
        "frames": len(times),
        "median_ms": 1e3 * median,
        "p99_ms": 1e3 * slow,
        "time_over_duration": median / frame.duration,
        "nmse_db": decibels(float(np.mean(errors))),
        "peak_mb": _peak_megabytes(),
    }


def _peak_megabytes() -> float | None:
    """Of the whole process, with Python and its libraries."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text().split()
        return int(status[status.index("VmHWM:") + 1]) / 2**10
    import resource

    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte


def picture(rows: Sequence[dict[str, Any]]) -> Figure:
    """Accuracy against time, one panel for each size."""
    charts = []
    for size in dict.fromkeys(row["size"] for row in rows):
        points = [
            Curve(row["method"], [row["median_ms"]], [row["nmse_db"]], hollow=i % 2 == 1)
            for i, row in enumerate(row for row in rows if row["size"] == size)
        ]
        title = f"{size} frame, {1e3 * Frame(**SIZES[size][0]).duration:.2f} ms on the air"
        axes = "median time a frame (ms)", "mean NMSE at 20 dB SNR (dB)"
        charts.append(Chart(title, *axes, points, log_x=True))
    return draw(*charts)
