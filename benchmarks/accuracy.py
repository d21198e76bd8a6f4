"""The default's accuracy on other pulses, channels, frames and pilots.

    python benchmarks/accuracy.py [SECTION ...] [--frames 200] [--seed 2026] [--links PATHS.csv]

Frames carry QPSK at 20 dB unless a row says otherwise, and no method is given the noise.
Figures are mean NMSE in dB.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import gridevo
from gridevo import Frame, Trial

OURS = ("refined", "data-aided")
CHIRP = {"layout": "chirp", "power_db": -6}
THREE = {"layout": "cells", "at": [[5, 5], [16, 16], [27, 26]], "power_db": 20 * np.log10(9)}


def link(waveform: str = "rcp", pulse: str = "sinc", **settings: Any) -> Frame:
    return Frame(**{"waveform": waveform, "prefix_length": 4, "pulse": pulse} | settings)


def db(ratios: Iterable[float]) -> float:
    return float(10 * np.log10(np.mean(list(ratios))))


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def percent(flags: Any) -> float:
    return 100 * float(np.mean(flags))


def show(title: str, figures: dict[str, float], digits: int = 1) -> None:
    print(f"  {title:30}", *(f"{name} {x:.{digits}f} " for name, x in figures.items()), flush=True)


@dataclass(frozen=True)
class Bench:
    frames: int
    seed: int
    links: str | None  # a CSV of paths, as one more channel

    def trials(
        self, frame: Frame, model: str = "paper", snr_db: float = 20, **options: Any
    ) -> list[Trial]:
        channel = gridevo.channel(model, frame, **{"fixed_bins": True} | options)
        return [gridevo.simulate(channel, snr_db, self.seed, i) for i in range(self.frames)]


def estimates(frame: Frame, trials: list[Trial], method: str) -> list[gridevo.Estimate]:
    return gridevo.estimator(method, frame).estimate_stack([t.received for t in trials], workers=1)


def error(frame: Frame, trials: list[Trial], found: list[gridevo.Estimate]) -> float:
    return db(gridevo.nmse(frame, t.paths, e.paths) for t, e in zip(trials, found, strict=True))


def errors(frame: Frame, trials: list[Trial], *methods: str) -> dict[str, float]:
    return {name: error(frame, trials, estimates(frame, trials, name)) for name in methods}


def pulses(bench: Bench) -> None:
    links = {
        f"{waveform} rrc {rolloff}": link(waveform, "rrc", rolloff=rolloff)
        for waveform in ("rcp", "cp")
        for rolloff in (0.1, 0.25, 0.5)
    }
    for waveform in ("cp", "rcp"):
        links |= {f"{waveform} {p}": link(waveform, p) for p in ("ofdm", "ofdm-zero-based")}
    links |= {f"{waveform} sinc": link(waveform) for waveform in ("rcp", "cp", "zp", "zak")}
    for title, frame in links.items():
        show(title, errors(frame, bench.trials(frame), *OURS, "ge"))


def channels(bench: Bench) -> None:
    models: dict[str, Any] = {name: {} for name in ("paper", "eva", "dense", "rician", "slow")}
    for model, options in (
        models | ({"csv": {"file": bench.links}} if bench.links else {})
    ).items():
        for frame in (link(), link("rcp", "rrc"), link("ideal")):
            title = f"{model}, {frame.waveform} {frame.pulse}"
            show(title, errors(frame, bench.trials(frame, model, **options), *OURS))


def alarms(bench: Bench) -> None:
    """Runs of 1 to 8 frames, from 0 to 40 dB, in which the right pulse is called wrong."""
    rng, false = np.random.default_rng(bench.seed), []
    frames = [link(), link("cp", "rrc"), link("rcp", "rrc", rolloff=0.5), link("cp", "ofdm")]
    frames += [link("rcp", "ofdm-zero-based"), link("cp", taps=(-6, 10)), link("ideal")]
    for run in range(bench.frames):
        frame, model = frames[run % len(frames)], rng.choice(["paper", "eva", "dense"])
        channel, snr_db = gridevo.channel(model, frame, fixed_bins=True), rng.uniform(0, 40)
        indices = 8 * run + np.arange(rng.choice([1, 2, 8]))
        grids = [gridevo.simulate(channel, snr_db, bench.seed, i).received for i in indices]
        first, *_ = gridevo.estimator("refined", frame).estimate_stack(grids, workers=1)
        false.append(any(each.kind is gridevo.WaveformWarning for each in first.warnings))
    show("right pulse", {"% warned": percent(false)})


def shapes(bench: Bench) -> None:
    """Five paths spread over the window."""
    for sizes in [(8, 16, 1, 2), (12, 48, 2, 4), (14, 256, 2, 8), (16, 64, 3, 5), (32, 32, 0, 4)]:
        frame = Frame(*sizes, waveform="rcp", prefix_length=sizes[3])
        reach = {
            "speed_kmh": 0.99 * frame.max_doppler * frame.doppler_bin_kmh,
            "max_delay_s": 0.99 * frame.max_delay * frame.delay_bin_s,
        }
        trials = bench.trials(frame, **reach)
        found = estimates(frame, trials, "refined")
        figures = {"refined": error(frame, trials, found), **errors(frame, trials, "ge")}
        figures["% with nothing resolved"] = percent([not len(e.resolved) for e in found])
        show("{} x {}, window ({}, {})".format(*sizes), figures)


def whole(bench: Bench) -> None:
    """Whole delays and Dopplers."""
    frame = link()
    for model, snr_db in [("paper", 0), ("paper", 10), ("paper", 20), ("paper", 30), ("eva", 20)]:
        trials = bench.trials(frame, model, snr_db, whole_delays=True, whole_dopplers=True)
        show(f"{model}, {snr_db} dB", errors(frame, trials, "refined", "threshold"))


def padding(bench: Bench) -> None:
    """`zp`, with data in the columns that it loses."""
    frame = link("zp")
    for snr_db in range(0, 41, 10):
        show(f"{snr_db} dB", errors(frame, bench.trials(frame, snr_db=snr_db), *OURS))


def signs(bench: Bench) -> None:
    """One path at Doppler 1.93 or -1.93 in 4 bins, at 15 dB."""
    rng = np.random.default_rng(bench.seed)
    for waveform in ("rcp", "cp", "ideal"):
        frame = link(waveform, doppler_bins=4, delay_bins=160, max_doppler=2)
        refined, wrong, warned = gridevo.estimator("refined", frame), [], []
        for trial in bench.trials(frame, "awgn", 15):
            doppler, gain = rng.choice([-1.93, 1.93]), np.exp(2j * np.pi * rng.random())
            echo = frame.propagate(trial.sent, gridevo.Paths([gain], [doppler], [4 * rng.random()]))
            found = refined.estimate(echo + trial.received - trial.sent)
            warned.append(any("sign" in each for each in found.warnings))
            wrong.append(found.resolved.dopplers[0] * doppler < 0 and not warned[-1])
        show(
            waveform,
            {"% wrong in silence": percent(wrong), "% warned": percent(warned)},
        )


def reports(bench: Bench) -> None:
    """Resolved paths with no true one within half a bin, and error bars that cover the truth."""
    frame = link()
    for snr_db in (0, 10, 20, 30):
        trials, false, scores = bench.trials(frame, snr_db=snr_db), 0, []
        for trial, found in zip(trials, estimates(frame, trials, "refined"), strict=True):
            paths, true = found.resolved, trial.paths
            apart = np.abs(
                [paths.dopplers[:, None] - true.dopplers, paths.delays[:, None] - true.delays]
            )
            nearest = apart[:, range(len(paths)), apart.max(axis=0).argmin(axis=1)]
            false += np.count_nonzero(nearest.max(axis=0) > 0.5)
            bars = np.array([paths.doppler_errors, paths.delay_errors])
            scores += list((nearest / bars)[:, ~np.asarray(paths.crowded)].ravel())
        covered = percent(np.less(scores, 2))
        show(f"{snr_db} dB", {"false a frame": false / len(trials), "% covered": covered}, 3)


def pilots(bench: Bench) -> None:
    """No guard, and data in every cell."""
    for title, layout in {"chirp at -6 dB": CHIRP, "three of amplitude 9": THREE}.items():
        frame = link("rcp", "rrc", pilots=layout)
        show(title, errors(frame, bench.trials(frame), *OURS))
        trials, wrong = bench.trials(frame, snr_db=11), np.zeros(2)
        found = estimates(frame, trials, "data-aided")
        for trial, each in zip(trials, found, strict=True):
            for i, known in enumerate((each, trial)):
                bits = gridevo.detect(frame, trial.received, known.paths, known.noise_var).bits
                wrong[i] += np.count_nonzero(bits != trial.bits)
        figures = {
            "bit errors over the true channel's": wrong[0] / wrong[1],
            "% not converged": percent([not each.converged for each in found]),
        }
        show("  at 11 dB", figures, 2)


def known(bench: Bench) -> None:
    """No pilot, and the sent grid given."""
    frame = link("rcp", "rrc", pilots={"layout": "none"})
    trials, refined = bench.trials(frame), gridevo.estimator("refined", frame)
    found = [refined.estimate(t.received, sent=t.sent) for t in trials]
    bounds = (gridevo.cramer_rao(frame, t.paths, t.noise_var, sent=t.sent).nmse for t in trials)
    show("sent", {"refined": error(frame, trials, found), "bound": db(bounds)})


def radar(bench: Bench) -> None:
    """Five targets over 30 dB in a known 64 x 256 frame; the weakest integrates to 20 dB."""
    frame = Frame(64, 256, 16, 128, None, 1, "rcp", 128, pulse="rrc", pilots={"layout": "none"})
    rng, refined = np.random.default_rng(bench.seed), gridevo.estimator("refined", frame)
    noise_var, complete, false, scores = 1e-3 * frame.data_mask.size / 100, [], [], []
    for trial in bench.trials(frame, "awgn", -10 * np.log10(noise_var)):
        levels = np.array([0, *rng.uniform(-30, 0, 3), -30])
        gains = 10 ** (levels / 20) * np.exp(2j * np.pi * rng.random(5))
        true = gridevo.Paths(gains, rng.uniform(-16, 16, 5), rng.uniform(0, 128, 5))
        noise = trial.received - trial.sent
        found = refined.estimate(
            frame.propagate(trial.sent, true) + noise, sent=trial.sent
        ).resolved
        apart = np.abs(
            [true.dopplers[:, None] - found.dopplers, true.delays[:, None] - found.delays]
        )
        nearest = apart[:, range(5), apart.max(axis=0).argmin(axis=1)]
        complete.append(nearest.max() < 0.5)
        if complete[-1]:
            bound = gridevo.cramer_rao(frame, true, noise_var, sent=trial.sent)
            scores.append(nearest**2 / [bound.dopplers, bound.delays])
        false.append(len(refined.estimate(noise, sent=trial.sent).resolved) > 0)
    doppler, delay = np.sqrt(np.mean(scores, axis=(0, 2)))
    show("% of frames", {"all found": percent(complete), "noise alarms": percent(false)})
    show("RMS error over the bound's", {"Doppler": doppler, "delay": delay}, 2)


def antennas(bench: Bench) -> None:
    """The paper's channel, on one antenna and on four."""
    arrays = {"one": {}, "four": {"antennas": 4}, "a line": {"antennas": 4, "antenna_spacing": 0.5}}
    for title, array in arrays.items():
        trials = bench.trials(frame := link("rcp", "rrc", **array))
        bounds = (gridevo.cramer_rao(frame, t.paths, t.noise_var, margin=None) for t in trials)
        show(title, errors(frame, trials, "refined") | {"bound": db(b.nmse for b in bounds)})


def noise(bench: Bench) -> None:
    """The percentage of frames of noise alone that show a path, in 2, 10 and 5 times as many."""
    rng = np.random.default_rng(bench.seed)
    shapes = {
        "single pilot, 4 by 4": {},
        "known 24 x 80, 10 by 30": {
            "doppler_bins": 24,
            "delay_bins": 80,
            "max_doppler": 10,
            "max_delay": 30,
            "prefix_length": 30,
            "pilots": {"layout": "none"},
        },
    }
    arrays = {"": {}, ", a line of 4": {"antennas": 4, "antenna_spacing": 0.5}}
    for (title, shape), (line, array) in itertools.product(shapes.items(), arrays.items()):
        for frame in (link("ideal", **shape, **array), link("rcp", "rrc", **shape, **array)):
            sent = None if frame.pilots is None else 1j ** rng.integers(4, size=frame.shape)
            shares = {}
            for chance, count in ((0.1, 2), (0.01, 10), (None, 5)):
                method, shown = gridevo.estimator("refined", frame, false_alarm=chance), []
                for _ in range(count):
                    grids = complex_normal(rng, bench.frames, *frame.received_shape)
                    found = method.estimate_stack(grids, sent=sent, workers=1)
                    shown += [len(each.resolved) > 0 for each in found]
                shares[f"at {chance}"] = percent(shown)
            show(f"{title}{line}, {frame.waveform}", shares, 2)


def clutter(bench: Bench) -> None:
    """Three moving targets, 43 dB under a direct path, beside 100 rays of clutter."""
    frame = Frame(32, 64, 15, 32, None, 1, "rcp", 32, pulse="rrc", pilots={"layout": "none"})
    rng, refined = np.random.default_rng(bench.seed), gridevo.estimator("refined", frame)
    found = []
    for _ in range(bench.frames):
        dopplers, delays = np.array([-1.9, 4.4, 0.9]), rng.uniform(3, 30, 3)
        scene = gridevo.Paths(
            np.r_[0.22 * np.exp(2j * np.pi * rng.random(3)), 30, 0.3 * complex_normal(rng, 100)],
            np.r_[dopplers, 0, 0.02 * rng.normal(size=100)],
            np.r_[delays, 0.6, rng.uniform(1, 31, 100)],
        )
        sent = 1j ** rng.integers(4, size=frame.shape)
        received = frame.propagate(sent, scene) + complex_normal(rng, *frame.shape)
        paths = refined.estimate(received, sent=sent).resolved
        apart = np.abs([dopplers[:, None] - paths.dopplers, delays[:, None] - paths.delays])
        found.append((apart.max(axis=0) < 0.5).any(axis=1))
    lost = percent(~np.any(found, axis=1))
    show("%", {"of targets found": percent(found), "of frames that lose all": lost})


def interference(bench: Bench) -> None:
    """And the bit errors of `detect` with the paths of `data-aided`."""
    frame, cases = link("rcp", "rrc"), [{"tone_db": 0}, {"tone_db": -10, "tone_hz": 0}]
    for case in (*cases, {"impulse_db": 30}, {"hump_db": 25}):
        model, faults = gridevo.channel("paper", frame), gridevo.Impairments(**case)
        indices = range(bench.frames)
        trials = [gridevo.simulate(model, 20, bench.seed, i, impairments=faults) for i in indices]
        found = estimates(frame, trials, "data-aided")
        grids, paths = [t.received for t in trials], [each.paths for each in found]
        llrs = np.array([each.llrs for each in gridevo.detect(frame, grids, paths, workers=1)])
        figures = errors(frame, trials, "refined") | {"data-aided": error(frame, trials, found)}
        figures["% wrong"] = percent((llrs < 0) != [t.bits for t in trials])
        figures["% expected"] = percent((1 - np.tanh(np.abs(llrs) / 2)) / 2)
        show(str(case), figures, 3)


_ALL = (pulses, channels, alarms, shapes, whole, padding, signs, reports, pilots, known, radar)
_ALL += (antennas, noise, clutter, interference)
SECTIONS: dict[str, Callable[[Bench], None]] = {each.__name__: each for each in _ALL}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--links", metavar="PATHS.csv")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", gridevo.ModelWarning)
    with threadpool_limits(1):
        for name in given.sections or SECTIONS:
            print(f"{name}: {SECTIONS[name].__doc__ or ''}")
            SECTIONS[name](Bench(given.frames, given.seed, given.links))


if __name__ == "__main__":
    main()
