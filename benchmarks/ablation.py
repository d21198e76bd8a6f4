"""What each start, rule and constant of the engine is worth.

    python benchmarks/ablation.py [NAME ...] [--frames 40] [--seed 2028]

Each is switched off in turn, on the cases that it is there for. A row has the change in mean NMSE,
in dB, and the time as a factor. What is worth under 0.3 dB and 20% everywhere should be deleted.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import gridevo
from gridevo import Frame
from gridevo.estimators.refined.whole_frame.prepared import _designs

RRC = {"waveform": "rcp", "prefix_length": 4, "pulse": "rrc"}
OFDM = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm"}
WHOLE = {"whole_delays": True, "whole_dopplers": True}
WIDE = Frame(14, 1200, 0.6, 84, prefix_length=84, subcarrier_spacing=30e3, **OFDM)
NARROW = Frame(14, 128, 0.5, 8, prefix_length=9, **OFDM)
SPARSE = Frame(14, 144, 0.75, 20, scheme="ofdm", pilots={"layout": "comb", "symbols": [2, 11]})
FAST = Frame(14, 144, 1.1, 8, scheme="ofdm", pilots={"layout": "comb", "symbols": [2, 7, 11]})
SLOT = Frame(
    14,
    1800,
    0.6,
    126,
    prefix_length=126,
    subcarrier_spacing=30e3,
    pilots={"layout": "comb", "symbols": [2, 7, 11]},
    **OFDM,
)

# A frame, a channel, its options, the SNR, and a share of the frames.
CASES: dict[str, tuple[Frame, str, dict[str, Any], float, float]] = {
    "paper": (Frame(**RRC), "paper", {}, 20, 1),
    "eva": (Frame(**RRC), "eva", {}, 20, 1),
    "tdl-c": (Frame(**RRC), "tdl-c", {}, 20, 1),
    "dense": (Frame(**RRC), "dense", {}, 20, 1),
    "slow": (Frame(**RRC), "slow", {}, 20, 1),
    "whole": (Frame(**RRC), "paper", WHOLE, 10, 1),
    "half-whole": (Frame(**RRC | {"pulse": "ofdm"}), "paper", {"whole_delays": True}, 20, 3),
    "direct": (FAST, "tdl-d", {"speed_kmh": FAST.doppler_bin_kmh}, 20, 1),
    "slow-5": (Frame(**RRC), "slow", {}, 5, 1),
    "plain": (Frame(**RRC), "paper", {"paths": 3}, 30, 1),
    "whole-dense": (Frame(**RRC), "dense", WHOLE, 20, 1),
    "tiny": (Frame(64, 16, 0, 3, pilot_value=3), "paper", {"speed_kmh": 0}, 20, 3),
    "two-symbols": (NARROW, "tdl-c", {"speed_kmh": 30}, 40, 1),
    "alias": (SPARSE, "paper", {"speed_kmh": 0.74 * SPARSE.doppler_bin_kmh, "paths": 2}, 15, 3),
    "wide-fast": (SLOT, "tdl-c", {"delay_spread_s": 200e-9, "speed_kmh": 300}, 30, 0.1),
    "line": (Frame(**RRC, antennas=4, antenna_spacing=0.5), "paper", {}, 20, 0.3),
    "jumps": (Frame(**RRC | {"pulse": "ofdm"}), "paper", {}, 30, 3),
    "jumps-eva": (Frame(**RRC | {"pulse": "ofdm"}), "eva", {}, 35, 1),
    "faint": (Frame(**RRC, pilot_value=1.5), "dense", {}, -2, 1),
    "large": (Frame(32, 64, 7, 13, **RRC | {"prefix_length": 13}), "tdl-c", {}, 20, 0.1),
    "wide": (WIDE, "tdl-c", {"delay_spread_s": 50e-9, "speed_kmh": 120}, 20, 0.2),
    "carrier": (
        Frame(16, 32, 2, 4, **RRC, scheme="single-carrier"),
        "eva",
        {"speed_kmh": 300},
        25,
        0.3,
    ),
}


def never(*_: Any) -> None:
    return None


# What is replaced, in gridevo.estimators, by what, and the cases.
SWITCHES: dict[str, tuple[str, Any, list[str]]] = {
    "start: slow": ("engine.starts.slow", never, ["slow", "slow-5"]),
    "start: whole bins": ("engine.starts.whole", never, ["whole"]),
    "start: one axis whole": ("engine.starts.half_whole", never, ["half-whole"]),
    "start: line": ("engine.starts.line", never, ["line"]),
    "a bell in a narrow range": ("engine.starts.UNRESOLVED", 0.0, ["two-symbols"]),
    "a direct path beside DMC": ("engine.starts.DIRECT", (1, 1), ["direct"]),
    "whole bins for crowded paths": ("engine.starts.CROWDED", 1e-3, ["whole-dense"]),
    "whole bins for the DMC": ("engine.starts.DECISIVE", np.inf, ["whole-dense"]),
    "no whole bins if unlikely": ("engine.starts.UNLIKELY", np.inf, ["paper"]),
    "no DMC beside plain paths": ("engine.starts.GAP", np.inf, ["paper", "plain"]),
    "dropping hopeless starts": ("engine.loop.HOPELESS", 1e9, ["eva", "dense", "large"]),
    "a start's outlook": ("engine.loop.OUTLOOK", 0.0, ["tdl-c", "large"]),
    "hopping over jumps": ("engine.loop.hop", lambda _, found: found, ["jumps", "jumps-eva"]),
    "a first arrival on time": ("engine.jumps.ON_TIME", -np.inf, ["jumps-eva"]),
    "a modest DMC": ("engine.dmc.MODEST", 0.0, ["faint"]),
    "trying the other alias": ("engine.loop.unalias", lambda _, found: found, ["alias"]),
    "adding peaks together": ("engine.search.ALONGSIDE", 1.0, ["dense", "large"]),
    "rough moves while adding": ("engine.search.ROUGHLY", 0.0, ["dense", "large"]),
    "doubting high noise": ("refined.pilot_window.QUIETER", 0.0, ["tiny"]),
    "keeping the leakage": ("refined.pilot_window.FELT", 0.0, ["dense", "line"]),
    "narrowing the range": ("refined.whole_frame.reach.NARROWEST", 1e9, ["wide"]),
    "a chirp's ICI left out": ("refined.whole_frame.design.CHEAP", 1e9, ["wide-fast"]),
    "exact leakage in few cells": ("refined.whole_frame.fitting.pilot_cells", never, ["carrier"]),
}


def measurer(frames: int, seed: int) -> Callable[[str], tuple[float, float]]:
    @cache
    def trials(case: str) -> list[gridevo.Trial]:
        frame, model, options, snr_db, share = CASES[case]
        channel = gridevo.channel(model, frame, **options)
        return [gridevo.simulate(channel, snr_db, seed, i) for i in range(int(share * frames) or 1)]

    def measure(case: str) -> tuple[float, float]:
        """NMSE in dB, and seconds."""
        _designs.cache_clear()
        frame, grids = CASES[case][0], [trial.received for trial in trials(case)]
        refined = gridevo.estimator("refined", frame)
        refined.estimate(grids[0])
        start = time.process_time()
        results = [refined.estimate(grid) for grid in grids]
        seconds = time.process_time() - start
        pairs = zip(trials(case), results, strict=True)
        errors = [gridevo.nmse(frame, trial.paths, result.paths) for trial, result in pairs]
        return 10 * np.log10(np.mean(errors)), seconds

    return measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="a part of some switches' names")
    parser.add_argument("--frames", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2028)
    given = parser.parse_args()
    measure = measurer(given.frames, given.seed)
    print("refined, without each")
    for title, (target, value, cases) in SWITCHES.items():
        if given.names and not any(name in title for name in given.names):
            continue
        module, _, name = target.rpartition(".")
        cells = []
        for case in cases:
            error, seconds = measure(case)
            with patch.object(import_module(f"gridevo.estimators.{module}"), name, value):
                without = measure(case)
            cells.append(f"{case} {without[0] - error:+.1f} dB, x {without[1] / seconds:.2f}")
        print(f"{title:32}", "; ".join(cells), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
