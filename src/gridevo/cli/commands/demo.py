"""`gridevo demo`."""

import time
from pathlib import Path

import gridevo
from gridevo.cli import options
from gridevo.cli.options import flag, output
from gridevo.cli.output import print_table
from gridevo.files.access import PICTURE_SUFFIXES, check_outputs
from gridevo.notices import silenced


def demo(
    method: str = flag("NAME", f"Shown beside ge: {options.METHOD_HELP}", default="refined"),
    snr_db: float = flag("DB", options.SNR_HELP, "--snr-db", "--snr", default=20),
    seed: int = flag("N", "Chooses the random frame.", default=3),
    out: Path = output(PICTURE_SUFFIXES, "The picture.", "--out", "--plot", default="demo.png"),
) -> None:
    """Estimate one simulated frame, and draw how the grid evolves."""
    from gridevo import checks
    from gridevo.cli.results.formatting import path_rows
    from gridevo.theory.metrics import decibels

    check_outputs([out], [])
    frame, method = gridevo.Frame(), checks.choice("method", method, gridevo.METHODS)
    trial = gridevo.simulate(gridevo.channel("paper", frame), snr_db, seed)
    print(f"One 32 x 32 frame of {frame.duration * 1e3:.2f} ms, with data, at {snr_db:g} dB SNR.")
    print("\ntrue paths")
    print_table(path_rows(frame, trial.paths.strongest_first()))

    estimators, results = {name: gridevo.estimator(name, frame) for name in (method, "ge")}, {}
    for name, estimator in estimators.items():
        results[name] = estimator.estimate(trial.received, trace=True)
        start = time.perf_counter()
        with silenced():
            estimator.estimate(trial.received)
        seconds = time.perf_counter() - start
        error = gridevo.nmse(frame, trial.paths, results[name].paths)
        print(f"\n{name}: NMSE {decibels(error):.1f} dB in {seconds * 1e3:.2f} ms")
        print_table(path_rows(frame, results[name].resolved))

    from gridevo.plots.canvas import save
    from gridevo.plots.panels import evolution
    from gridevo.plots.planes import stages

    found = {name: result.resolved for name, result in results.items()}
    save(evolution(frame, trial.paths, stages(results["ge"].trace), found), out)
    print(f"\nWrote {out}. For a frame of your own: gridevo estimate --help")
