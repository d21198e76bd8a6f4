"""The defaults against every other method, on set-ups drawn at random.

    python benchmarks/setups.py [--setups 400] [--first 0] [--frames 16] [--workers 1]
    python benchmarks/setups.py --replay 17

Each set-up has its own scheme, size, range, waveform, pulse, pilots, antennas, modulation, SNR and
channel, and its number fixes them all. No method is given the noise. The frames are just what
their `Frame` says, so no interference should be reported, and no warning of a wrong setting.
A set-up that fails a check is printed at once. `--replay` prints all that is measured on one.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import gridevo
from gridevo.estimators.registry import ALL_METHODS

SCHEMES = ["otfs", "otfs", "otfs", "ofdm", "ofdm", "ofdm", "afdm", "single-carrier"]
SIZES = [(8, 16), (12, 48), (14, 64), (16, 32), (16, 64), (31, 37), (32, 32), (64, 16), (6, 128)]
WIDE_OTFS = [(32, 64, 7, 12), (16, 128, 3, 24), (64, 32, 14, 5)]
OFDM_WIDTHS = [48, 48, 64, 64, 72, 72, 128, 128, 300, 300, 612, 1200, 3276]
BLOCKS = [(1, 256), (1, 512), (4, 128), (8, 64), (16, 32), (14, 64)]
PULSES = {
    "ideal": ["sinc"],
    "rcp": ["sinc", "rrc", "ofdm", "ofdm-zero-based"],
    "cp": ["sinc", "rrc", "ofdm", "ofdm-zero-based"],
    "zp": ["sinc", "rrc"],
    "zak": ["sinc", "rrc"],
}
MODULATIONS = ["qpsk", "qpsk", "16qam", "64qam"]
CHANNELS = ["paper", "paper", "paper", "eva", "tdl-a", "tdl-c", "tdl-d", "dense", "rician", "slow"]
LONGEST_TAP = {"tdl-a": 9.66, "tdl-c": 8.66, "tdl-d": 12.53}  # in delay spreads
OURS = ("refined", "data-aided")
CELLS = 2**14  # that are received in a set-up, unless a single frame has more
ENOUGH_ERRORS = 100
LOST_PILOT_DB = -6  # with a larger error than this, it is fair to say that no pilot was found
MAY_BE_TRUE = gridevo.AmbiguityWarning, gridevo.ConvergenceWarning, gridevo.LostDataWarning

Settings = dict[str, Any]


@dataclass
class SetUp:
    channel: gridevo.Channel
    snr_db: float
    modulation: str
    about: str


@dataclass
class Outcome:
    """What was measured on one set-up."""

    errors_db: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    bit_errors: dict[str, int] = field(default_factory=dict)
    interference: list[str] = field(default_factory=list)
    untrue_warnings: list[str] = field(default_factory=list)


def pick(rng: np.random.Generator, choices: list[Any]) -> Any:
    return choices[rng.integers(len(choices))]


def otfs_settings(rng: np.random.Generator) -> Settings:
    """Mostly the single pilot, in the middle or at an edge."""
    (n, m), waveform = pick(rng, SIZES), pick(rng, [*PULSES, "rcp", "cp"])
    k, l = int(rng.integers(0, min(n // 4, 5) + 1)), int(rng.integers(1, min(m // 4, 6) + 1))
    if rng.random() < 0.05:
        n, m, k, l = pick(rng, WIDE_OTFS)
    settings = sized(n, m, k, l) | {"waveform": waveform, "pulse": pick(rng, PULSES[waveform])}
    power_db, kind = rng.uniform(0, 40), rng.random()
    edge = pick(rng, [0, n - 1, n // 2]), pick(rng, [0, 1, m - l - 1])
    if kind < 0.85:
        value = round(10 ** (power_db / 20), 2)
        return settings | {"pilot": edge if kind < 0.2 else None, "pilot_value": value}
    cell, power_db = [edge[0], pick(rng, [0, m // 2, m - 1])], round(power_db)
    layouts = [
        {"layout": "cells", "at": [cell], "power_db": power_db, "guard": [2 * k, l]},
        {"layout": "block", "size": [2, 4], "power_db": power_db - 9, "guard": [k, l]},
        {"layout": "chirp", "power_db": power_db / 2 - 15},
        {"layout": "training"},
    ]
    return settings | {"pilots": pick(rng, layouts)}


def ofdm_settings(rng: np.random.Generator) -> Settings:
    """A slot whose comb covers its range, with a prefix of up to NR's length."""
    m, symbols = pick(rng, OFDM_WIDTHS), pick(rng, [[2, 11], [2, 7, 11], [2, 5, 8, 11]])
    told_apart = 14 / (2 * int(np.diff(symbols).max()))
    k, l = round(rng.uniform(0.1, 0.75) * told_apart, 2), math.ceil(rng.uniform(0.02, 0.07) * m)
    comb = {"layout": "comb", "symbols": symbols, "every": pick(rng, [1, 2, 2, 4, 6])}
    if rng.random() < 0.3:
        comb |= {"guard_carriers": [m // 12, m // 12 - 1], "dc_null": True}
    links = [("cp", "ofdm"), ("cp", "ofdm"), ("cp", "rrc"), ("ideal", "sinc")]
    waveform, pulse = pick(rng, links if m < 1000 else links[1::2])
    return sized(14, m, k, l) | {"waveform": waveform, "pulse": pulse, "pilots": comb}


def block_settings(rng: np.random.Generator) -> Settings:
    """AFDM or a single carrier, with the scheme's own pilots."""
    (n, m), l = pick(rng, BLOCKS), int(rng.integers(1, 5))
    k = round(rng.uniform(0.2, max(n / 5, 1)), 2)
    link = {"waveform": pick(rng, ["cp", "rcp"]), "pulse": pick(rng, ["sinc", "rrc"])}
    return sized(n, m, k, l) | link


def sized(n: int, m: int, k: float, l: int) -> Settings:
    reach = {"max_doppler": k, "max_delay": l, "prefix_length": l}
    return {"doppler_bins": n, "delay_bins": m} | reach


def drawn_channel(rng: np.random.Generator, frame: gridevo.Frame) -> tuple[str, Settings]:
    """A model and its options. It fills from a quarter to all of the frame's range."""
    model = pick(rng, CHANNELS)
    used = 0.99 * np.where(rng.random(2) < 0.5, 1, rng.uniform(0.25, 1, 2))
    speed = used[0] * frame.max_doppler * frame.doppler_bin_kmh * (0.012 if model == "slow" else 1)
    delay, options = used[1] * frame.max_delay * frame.delay_bin_s, {"speed_kmh": speed}
    if model == "eva" and frame.delay_bin_s * frame.max_delay < 2.51e-6:
        model = "paper"
    if model in LONGEST_TAP:
        options |= {"delay_spread_s": delay / LONGEST_TAP[model], "rays": pick(rng, [1, 8])}
    elif model != "eva":
        options["max_delay_s"] = delay
    if model == "paper":
        options["paths"] = int(rng.integers(2, 10))
    if model == "rician" and rng.random() < 0.5:  # a strong static path over faint scatter
        options |= {"k_factor_db": rng.uniform(20, 35), "direct_doppler": 0}
    axes = ["whole_delays", "whole_dopplers"] if frame.scheme == "otfs" else ["whole_delays"]
    return model, options | {name: True for name in axes if rng.random() < 0.2}


def drawn(seed: int, number: int) -> SetUp:
    rng = np.random.default_rng([seed, number])
    scheme = pick(rng, SCHEMES)
    settings = {"otfs": otfs_settings, "ofdm": ofdm_settings}.get(scheme, block_settings)(rng)
    if settings["pulse"] == "rrc":
        settings["rolloff"] = round(rng.uniform(0.1, 0.5), 2)
    if (antennas := pick(rng, [1, 1, 1, 2, 4])) > 1:
        settings |= {"antennas": antennas, "antenna_spacing": pick(rng, [None, 0.5])}
    frame = gridevo.Frame(scheme=scheme, **settings)
    model, options = drawn_channel(rng, frame)
    snr_db, modulation = round(rng.uniform(-5, 40)), pick(rng, MODULATIONS)
    n, m, k, l, _, *others = settings.values()
    stated = [f"{name}={each}" for name, each in zip(list(settings)[5:], others, strict=True)]
    about = (
        f"#{number} {scheme} {n} x {m}, range {k, l}, {' '.join(stated)}, {modulation} at "
        f"{snr_db} dB, {model} {' '.join(name for name in options if name.startswith('whole'))}"
    )
    return SetUp(gridevo.channel(model, frame, **options), snr_db, modulation, about)


def estimators_for(setup: SetUp) -> dict[str, gridevo.Estimator]:
    """Every method that takes the set-up's frame."""
    frame = setup.channel.frame
    methods = {
        "refined": gridevo.estimator("refined", frame),
        "data-aided": gridevo.estimator("data-aided", frame, modulation=setup.modulation),
    }
    for name in (each for each in ALL_METHODS if each not in OURS):
        try:
            methods[name] = gridevo.estimator(name, frame)
        except ValueError:
            continue  # it is for another scheme or other pilots, or the range is past its limit
    return methods


def is_untrue(warning: Any, error_db: float) -> bool:
    if warning.kind is gridevo.PilotWarning:
        return error_db < LOST_PILOT_DB
    return warning.kind not in MAY_BE_TRUE


def measured(seed: int, frames: int, number: int) -> Outcome:
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    threadpool_limits(1)
    setup, outcome = drawn(seed, number), Outcome()
    frame, modulation = setup.channel.frame, setup.modulation
    count = min(frames, max(CELLS // math.prod(frame.received_shape), 1))
    trials = [
        gridevo.simulate(setup.channel, setup.snr_db, seed + number, i, modulation=modulation)
        for i in range(count)
    ]
    grids, results = [trial.received for trial in trials], {}
    for name, method in estimators_for(setup).items():
        start = time.process_time()
        results[name] = [method.estimate(grid) for grid in grids]
        outcome.seconds[name] = (time.process_time() - start) / count
        pairs = zip(trials, results[name], strict=True)
        ratios = [gridevo.nmse(frame, trial.paths, result.paths) for trial, result in pairs]
        outcome.errors_db[name] = float(10 * np.log10(np.mean(ratios)))
        for result, ratio in zip(results[name], ratios, strict=True):
            untrue = (each for each in result.warnings if is_untrue(each, 10 * np.log10(ratio)))
            outcome.untrue_warnings += [f"{name}: {each}" for each in untrue if name in OURS]
    paths = [result.paths for result in results["data-aided"]]
    for name in ("ep", "lmmse") if frame.data_mask.any() else ():
        found = gridevo.detect(frame, grids, paths, modulation=modulation, method=name, workers=1)
        wrong = [each.bits != trial.bits for each, trial in zip(found, trials, strict=True)]
        outcome.bit_errors[name] = int(np.sum(wrong))
        results[f"detector {name}"] = found
    for name, found in results.items():
        outcome.interference += [f"{name}: {e.interference}" for e in found if e.interference]
    return outcome


def behind_others(outcome: Outcome) -> float:
    others = [error for name, error in outcome.errors_db.items() if name not in OURS]
    return outcome.errors_db["refined"] - min(others) if others else math.nan


def aided_behind(outcome: Outcome) -> float:
    return outcome.errors_db["data-aided"] - outcome.errors_db["refined"]


def ep_behind(outcome: Outcome) -> float:
    errors = outcome.bit_errors
    return errors["ep"] / errors["lmmse"] if errors.get("lmmse", 0) >= ENOUGH_ERRORS else math.nan


# Each measure, and the most that it may be.
CHECKS: dict[str, tuple[Callable[[Outcome], float], float]] = {
    "refined less the best other method, dB": (behind_others, 3),
    "refined less an estimate of zero, dB": (lambda outcome: outcome.errors_db["refined"], 0),
    "data-aided less refined, dB": (aided_behind, 0.5),
    "bit errors of ep over those of lmmse": (ep_behind, 1.2),
    "reports of interference": (lambda outcome: len(outcome.interference), 0),
    "untrue warnings": (lambda outcome: len(outcome.untrue_warnings), 0),
}


def print_failures(setup: SetUp, outcome: Outcome) -> None:
    failed = [
        f"{title}: {measure(outcome):.3g}"
        for title, (measure, most) in CHECKS.items()
        if measure(outcome) > most
    ]
    if failed:
        examples = outcome.interference[:1] + outcome.untrue_warnings[:1]
        print(setup.about, *failed, *examples, sep="\n    ", flush=True)


def print_summary(outcomes: dict[int, Outcome]) -> None:
    for title, (measure, most) in CHECKS.items():
        values = {number: measure(outcome) for number, outcome in outcomes.items()}
        known = {number: value for number, value in values.items() if not math.isnan(value)}
        if known:
            worst = max(known, key=known.__getitem__)
            over = sum(value > most for value in known.values())
            print(
                f"{title}: median {np.median(list(known.values())):.3g}, worst {known[worst]:.3g} "
                f"(#{worst}); over {most} in {over} of {len(known)}"
            )


def print_replay(setup: SetUp, outcome: Outcome) -> None:
    print(setup.about)
    for name, error in outcome.errors_db.items():
        print(f"    {name:20} {error:6.1f} dB {1e3 * outcome.seconds[name]:8.1f} ms")
    reports = dict.fromkeys(outcome.interference + outcome.untrue_warnings)
    print(f"    bit errors: {outcome.bit_errors}", *reports, sep="\n    ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    defaults = {"setups": 400, "first": 0, "frames": 16, "seed": 2027, "workers": 1, "replay": None}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    measure = partial(measured, given.seed, given.frames)
    if given.replay is not None:
        print_replay(drawn(given.seed, given.replay), measure(given.replay))
        return
    numbers, outcomes = range(given.first, given.first + given.setups), {}
    with ProcessPoolExecutor(given.workers) as pool:
        results = pool.map(measure, numbers) if given.workers > 1 else map(measure, numbers)
        for number in numbers:
            try:
                outcomes[number] = next(results)
            except Exception as error:
                error.add_note(drawn(given.seed, number).about)
                raise
            print_failures(drawn(given.seed, number), outcomes[number])
    print_summary(outcomes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    main()
