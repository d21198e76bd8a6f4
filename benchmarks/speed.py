"""Time each job through each interface: python benchmarks/speed.py [SECTION ...]

Frames are timed in CPU time on one thread, in turns with baseline.py, so their ratios hold on a
busy machine. Stacks are timed on the clock, and need an idle one.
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
from dataclasses import dataclass, fields
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited
from threadpoolctl import threadpool_limits

import gridevo
from gridevo.files.stored.arrays import described
from gridevo.report.bench import SIZES

TURNS, SEED = 5, 2026
ESTIMATED, DETECTED, STACK_TRIES, A_CHANNEL = 400, 1200, 2, 40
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

SAMPLED = {"waveform": "cp", "pulse": "rrc"}
# A small and a large frame under each scheme.
FRAMES = {
    "otfs 24 x 48": gridevo.Frame(24, 48, 3, 4, prefix_length=4, **SAMPLED),
    "otfs 48 x 384": gridevo.Frame(48, 384, 5, 20, prefix_length=20, **SAMPLED),
    "ofdm 11 blocks": gridevo.Frame.for_nr_slot(15e3, 11, [2, 11], 120, 100e-9),
    "ofdm 217 blocks": gridevo.Frame.for_nr_slot(30e3, 217, [2, 7, 11], 120, 100e-9, antennas=2),
    "afdm 2 x 256": gridevo.Frame(2, 256, 1, 3, scheme="afdm", prefix_length=3, **SAMPLED),
    "afdm 8 x 1024": gridevo.Frame(8, 1024, 2, 8, scheme="afdm", prefix_length=8, **SAMPLED),
    "carrier 8 x 96": gridevo.Frame(
        8, 96, 1, 3, scheme="single-carrier", prefix_length=3, **SAMPLED
    ),
    "carrier 16 x 768": gridevo.Frame(
        16, 768, 2, 10, scheme="single-carrier", prefix_length=10, **SAMPLED
    ),
}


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
    """The best time on one core over the best time on two."""
    trials = [gridevo.simulate(RRC, 10, SEED, i) for i in range(DETECTED)]
    stack, paths = np.array([each.received for each in trials]), [each.paths for each in trials]
    refined = gridevo.estimator("refined", RRC.frame)
    scattered = gridevo.channel("tdl-c", RRC.frame)
    dense = [gridevo.simulate(scattered, 20, SEED, i).received for i in range(ESTIMATED // 2)]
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
        for _ in range(2):
            before = sum(os.times()[2:4])
            times.append((on_the_clock(answer), sum(os.times()[2:4]) - before))
    return {"empty kernel cache": times[0], "later": min(times[1:])}


def show(name: str, *cells: str) -> None:
    print(f"{name:32}", *(f"{cell:>12}" for cell in cells), flush=True)


def cpu_ms(job: Callable[[], Any], count: int) -> str:
    """For each of `count` frames, with any child processes."""
    start = time.process_time() + sum(os.times()[2:4])
    job()
    return f"{1e3 * (time.process_time() + sum(os.times()[2:4]) - start) / count:.1f}"


def frames() -> None:
    """The paper's frame."""
    seconds = seconds_a_frame(
        {"baseline": baseline(Path(__file__).with_name("baseline.py"))} | all_work()
    )
    show("", "CPU ms", "baselines")
    for name, each in seconds.items():
        show(name, f"{1e3 * each:.2f}", f"{seconds['baseline'] / each:.1f} x")


def channels() -> None:
    """Each built-in channel, on rcp with rrc."""
    show("", "mean ms", "99% ms", "NMSE dB")
    for model in (each for each in gridevo.CHANNELS if each != "csv"):
        for method in ("refined", "data-aided"):
            mean, tail, error = channel_times(model, method)
            show(f"{model}, {method}", f"{1e3 * mean:.1f}", f"{1e3 * tail:.1f}", f"{error:.1f}")


def interfaces() -> None:
    """CPU ms a frame of TDL-C. The command's time includes its start, over all its frames."""
    show("", "frames", "refined", "data-aided", "detect", "command", "sweep")
    for name, frame in FRAMES.items():
        show(name, *_through_each_interface(frame, 4 if frame.data_mask.size > 5000 else 20))


def _through_each_interface(frame: gridevo.Frame, count: int) -> list[str]:
    options = {
        "speed_kmh": 0.7 * frame.max_doppler * frame.doppler_bin_kmh,
        "delay_spread_s": 0.08 * frame.max_delay * frame.delay_bin_s,
    }
    channel = gridevo.channel("tdl-c", frame, **options)
    trials = [gridevo.simulate(channel, 20, SEED, i) for i in range(count)]
    grids, paths = np.array([each.received for each in trials]), [each.paths for each in trials]
    methods = (gridevo.estimator(name, frame) for name in ("refined", "data-aided"))
    jobs = [partial(each.estimate_stack, grids, workers=1) for each in methods]
    jobs.append(partial(gridevo.detect, frame, grids, paths, workers=1))
    for job in jobs:
        job()  # it prepares
    times = [cpu_ms(job, count) for job in jobs]
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "frames.npz"), received=grids, **described(frame))
        command = [sys.executable, "-m", "gridevo", "estimate", file]
        times.append(
            cpu_ms(partial(subprocess.run, command, check=True, capture_output=True), count)
        )
        settings = {each.name: getattr(frame, each.name) for each in fields(frame)}
        config = {"methods": ["refined"], "snr_db": [20], "frames": count, "frame": settings}
        config["channel"] = {"model": "tdl-c", **options}
        times.append(
            cpu_ms(partial(gridevo.run_sweep, config, Path(folder, "out"), workers=1), count)
        )
    return [str(count), *times]


def sionna() -> None:
    """CPU ms a slot of two users at four antennas, on 18 and 217 resource blocks."""
    from sionna import phy

    from gridevo.sionna import ChannelEstimator

    show("", "pilots", "data-aided")
    for blocks in (18, 217):
        grid = phy.ofdm.ResourceGrid(
            14, 12 * blocks, 30e3, 2, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2, 11]
        )
        model = phy.channel.tr38901.TDL(
            "C", 100e-9, 3.5e9, min_speed=30, num_rx_ant=4, num_tx_ant=2
        )
        frequencies = phy.channel.subcarrier_frequencies(grid.fft_size, 30e3)
        h = phy.channel.cir_to_ofdm_channel(frequencies, *model(4, 14, 30e3)).movedim(4, 3)
        sent = phy.ofdm.ResourceGridMapper(grid)(
            phy.mapping.QAMSource(4)([4, 2, 1, grid.num_data_symbols])
        )
        y = phy.channel.ApplyOFDMChannel()(sent, h, 0.03)
        jobs = [partial(ChannelEstimator(grid, each), y, 0.03) for each in (None, "16qam")]
        for job in jobs:
            job()
        show(f"{blocks} blocks", *(cpu_ms(job, len(y)) for job in jobs))


def stacks() -> None:
    """Two cores' speed over one's."""
    for name, gain in stack_gains().items():
        show(name, f"{gain:.2f} x")


def first() -> None:
    """Seconds for `gridevo estimate` on one frame."""
    show("", "clock", "CPU")
    for name, times in answer_seconds().items():
        show(name, *(f"{each:.2f}" for each in times))


def main() -> None:
    sections = {
        each.__name__: each for each in (frames, channels, interfaces, sionna, stacks, first)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section {unknown.pop()!r}; choose from {', '.join(sections)}")
    for name in chosen or [each for each in sections if each != "sionna" or find_spec("sionna")]:
        print(f"{name}: {sections[name].__doc__}")
        sections[name]()


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
