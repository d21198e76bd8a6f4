"""The default against every other method and against the bound, on set-ups drawn at random.

    python benchmarks/setups.py [--setups 400] [--frames 16] [--seed 2027]

Each set-up has its own size, range, waveform, pulse, pilots, SNR and channel. Frames carry QPSK,
and no method is given the noise. It prints the worst cases, in dB of NMSE.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import gridevo
from gridevo.sweep.execution.workers import local_workers

SIZES = [(8, 16), (12, 48), (14, 64), (16, 32), (16, 64), (31, 37), (32, 32), (64, 16), (6, 128)]
WIDE = [(32, 64, 7, 12), (16, 128, 3, 24), (64, 32, 14, 5)]
LINKS = [
    ("ideal", "sinc"),
    *((waveform, pulse) for waveform in ("rcp", "cp", "zp", "zak") for pulse in ("sinc", "rrc")),
    *((waveform, pulse) for waveform in ("rcp", "cp") for pulse in ("ofdm", "ofdm-zero-based")),
]
CHANNELS = ["paper", "paper", "paper", "eva", "tdl-a", "tdl-c", "tdl-d", "dense", "rician", "slow"]
LONGEST_TAP = {"tdl-a": 9.66, "tdl-c": 8.66, "tdl-d": 12.53}  # in delay spreads
OURS = ("refined", "data-aided")


def pick(rng: np.random.Generator, choices: list[Any]) -> Any:
    return choices[rng.integers(len(choices))]


def drawn_pilots(rng: np.random.Generator, n: int, m: int, k: int, l: int) -> dict[str, Any]:
    """`Frame`'s arguments: mostly the single pilot, in the middle or at an edge."""
    power_db, kind = rng.uniform(0, 40), rng.random()
    edge = pick(rng, [0, n - 1, n // 2]), pick(rng, [0, 1, m - l - 1])
    if kind < 0.85:
        return {"pilot": edge if kind < 0.2 else None, "pilot_value": 10 ** (power_db / 20)}
    cell = [edge[0], pick(rng, [0, m // 2, m - 1])]
    layouts = [
        {"layout": "cells", "at": [cell], "power_db": power_db, "guard": [2 * k, l]},
        {"layout": "block", "size": [2, 4], "power_db": power_db - 9, "guard": [k, l]},
        {"layout": "chirp", "power_db": power_db / 2 - 15},
        {"layout": "training"},
    ]
    return {"pilots": pick(rng, layouts)}


def drawn_channel(rng: np.random.Generator, frame: gridevo.Frame) -> tuple[str, dict[str, Any]]:
    """A model and its options, within the frame's range."""
    model, used = pick(rng, CHANNELS), rng.choice([1.0, rng.uniform(0.2, 1)], 2) * 0.99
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
    whole = [name for name in ("whole_delays", "whole_dopplers") if rng.random() < 0.2]
    return model, options | dict.fromkeys(whole, True)


def drawn(seed: int, index: int) -> tuple[gridevo.Channel, float, bool, str]:
    """A channel on its frame, the SNR, whether the channel is sparse, and a description."""
    rng = np.random.default_rng([seed, index])
    (n, m), (waveform, pulse) = pick(rng, SIZES), pick(rng, LINKS)
    k, l = int(rng.integers(0, min(n // 4, 5) + 1)), int(rng.integers(1, min(m // 4, 6) + 1))
    if rng.random() < 0.05:
        n, m, k, l = pick(rng, WIDE)
    pilots, snr_db = drawn_pilots(rng, n, m, k, l), rng.uniform(-5, 40)
    link = {"waveform": waveform, "pulse": pulse, "rolloff": rng.uniform(0.1, 0.5)}
    frame = gridevo.Frame(n, m, k, l, prefix_length=l, **link, **pilots)
    model, options = drawn_channel(rng, frame)
    layout = pilots.get("pilots") or f"{frame.pilot} {20 * np.log10(abs(frame.pilot_value)):.0f} dB"
    about = (
        f"{n} x {m}, range {k, l}, {waveform} {pulse}, pilot {layout}, SNR {snr_db:.0f} dB, "
        + " ".join([model, *(name for name in options if name.startswith(("whole", "k_")))])
    )
    return gridevo.channel(model, frame, **options), snr_db, model == "paper", about


def measured(seed: int, index: int, frames: int, methods: tuple[str, ...]) -> dict[str, float]:
    """Each method's mean NMSE in dB, and how far `refined`'s median is from the bound's."""
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    channel, snr_db, sparse, _ = drawn(seed, index)
    trials = [gridevo.simulate(channel, snr_db, seed + index, each) for each in range(frames)]
    frame, errors = channel.frame, {}
    for method in (each for each in methods if frame.pilots is None or each in OURS):
        estimate = gridevo.estimator(method, frame).estimate
        results = [estimate(trial.received) for trial in trials]
        ratios = [
            gridevo.nmse(frame, t.paths, r.paths) for t, r in zip(trials, results, strict=True)
        ]
        errors[method] = float(10 * np.log10(np.mean(ratios)))
        if method == "refined" and sparse and np.mean([bool(r.warnings) for r in results]) < 0.5:
            bounds = [gridevo.cramer_rao(frame, t.paths, t.noise_var).nmse for t in trials[:9]]
            errors["gap"] = float(10 * np.log10(np.median(ratios[:9] / np.array(bounds)) + 1e-9))
    return errors


def report(seed: int, results: list[dict[str, float]]) -> None:
    others = [name for name in gridevo.METHODS if name not in OURS]
    best = np.array([min(each.get(name, np.inf) for name in others) for each in results])
    refined, aided, gap = (
        np.array([each.get(name, np.nan) for each in results]) for name in (*OURS, "gap")
    )
    measures = {
        "refined less the best other method": (refined - best, 1),
        "data-aided less refined": (aided - refined, 1),
        "refined less the bound, on sparse channels with no warning": (gap, 10),
    }
    for title, (values, most) in measures.items():
        known = values[np.isfinite(values)]
        print(
            f"{title}: median {np.median(known):+.1f} dB; "
            f"{np.sum(known > most)} of {len(known)} are over +{most}"
        )
        for index in np.argsort(-values)[:8]:
            about = drawn(seed, int(index))[3]
            print(f"  {values[index]:+6.2f}  #{index} {about}; refined {refined[index]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"setups": 400, "frames": 16, "seed": 2027}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with local_workers(None) as workers:
        tasks = [
            workers.submit(measured, given.seed, index, given.frames, gridevo.METHODS)
            for index in range(given.setups)
        ]
        report(given.seed, [task.result() for task in tasks])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    main()
