"""The default against every other method, on set-ups drawn at random.

    python benchmarks/setups.py [--setups 200] [--frames 50] [--seed 2027]

Each set-up has its own size, window, waveform, pulse, pilot power, SNR and channel. Frames carry
QPSK, and no method is given the noise. It prints the worst cases, in dB of mean NMSE.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import gridevo
from gridevo.sweep.execution.workers import local_workers

SIZES = [(8, 16), (12, 48), (14, 64), (16, 32), (16, 64), (31, 37), (32, 32), (64, 16), (6, 128)]
LINKS = [
    ("ideal", "sinc"),
    *((waveform, pulse) for waveform in ("rcp", "cp", "zp", "zak") for pulse in ("sinc", "rrc")),
    *((waveform, pulse) for waveform in ("rcp", "cp") for pulse in ("ofdm", "ofdm-zero-based")),
]
CHANNELS = ["paper", "paper", "eva", "tdl-c", "dense", "rician", "slow"]
OURS = ("refined", "data-aided")


def drawn(seed: int, index: int) -> tuple[gridevo.Channel, float, str]:
    """A channel on its frame, the SNR, and a description."""
    rng = np.random.default_rng([seed, index])
    (n, m), (waveform, pulse), model = (
        each[rng.integers(len(each))] for each in (SIZES, LINKS, CHANNELS)
    )
    reach = int(rng.integers(0, min(n // 4, 5) + 1)), int(rng.integers(1, min(m // 4, 6) + 1))
    pilot_db, snr_db = rng.uniform(0, 40), rng.uniform(-5, 40)
    frame = gridevo.Frame(
        n,
        m,
        *reach,
        None,
        10 ** (pilot_db / 20),
        waveform,
        reach[1],
        pulse=pulse,
        rolloff=rng.uniform(0.1, 0.5),
    )
    used = rng.choice([1.0, rng.uniform(0.2, 1)], 2) * reach * 0.99
    speed, delay = used[0] * frame.doppler_bin_kmh, used[1] * frame.delay_bin_s
    options: dict[str, Any] = {"speed_kmh": speed * (0.012 if model == "slow" else 1)}
    if model == "tdl-c":
        options |= {"delay_spread_s": delay / 8.66, "rays": int(rng.choice([1, 8]))}
    elif model != "eva":
        options["max_delay_s"] = delay
    elif frame.delay_bin_s * reach[1] < 2.51e-6:
        model, options["max_delay_s"] = "paper", delay
    if model == "paper":
        options["paths"] = int(rng.integers(2, 10))
    whole = [name for name in ("whole_delays", "whole_dopplers") if rng.random() < 0.25]
    channel = gridevo.channel(model, frame, **options, **dict.fromkeys(whole, True))
    about = (
        f"{n} x {m}, window {reach}, {waveform} {pulse}, pilot {pilot_db:.0f} dB, "
        f"SNR {snr_db:.0f} dB, {' '.join([model, *whole])}"
    )
    return channel, snr_db, about


def measured(seed: int, index: int, frames: int, methods: tuple[str, ...]) -> dict[str, float]:
    """Each method's mean NMSE in dB."""
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    channel, snr_db, _ = drawn(seed, index)
    trials = [gridevo.simulate(channel, snr_db, seed + index, each) for each in range(frames)]
    errors = {}
    for method in methods:
        estimate = gridevo.estimator(method, channel.frame).estimate
        ratios = [gridevo.nmse(channel.frame, t.paths, estimate(t.received).paths) for t in trials]
        errors[method] = float(10 * np.log10(np.mean(ratios)))
    return errors


def report(seed: int, results: list[dict[str, float]]) -> None:
    rivals = [
        min((name for name in each if name not in OURS), key=each.__getitem__) for each in results
    ]
    refined, aided = (np.array([each[name] for each in results]) for name in OURS)
    best = np.array([each[name] for each, name in zip(results, rivals, strict=True)])
    measures = {
        "refined less the best other method": refined - best,
        "data-aided less refined": aided - refined,
        "refined": refined,
        "data-aided": aided,
    }
    for title, values in measures.items():
        print(f"{title}: median {np.median(values):+.1f} dB; {np.sum(values > 1)} are over +1")
        for index in np.argsort(-values)[:5]:
            about = drawn(seed, int(index))[2]
            print(f"  {values[index]:+6.2f}  #{index} {about}; {rivals[index]} {best[index]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"setups": 200, "frames": 50, "seed": 2027}.items():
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
