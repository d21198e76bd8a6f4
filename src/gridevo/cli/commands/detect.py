"""`gridevo detect`."""

import sys
from pathlib import Path
from typing import Any

from gridevo.cli import options
from gridevo.cli.options import flag, output
from gridevo.files.access import check_outputs


@options.with_frame_flags
@options.with_source_flags()
def detect(
    frame_flags: options.FrameFlags,
    source_flags: dict[str, Any],
    file: list[Path] = options.RECEIVED,
    paths: Path | None = flag("FILE", "From estimate --out: one channel, or one for each frame."),
    elapsed: float | None = flag(
        "SECONDS",
        "From the start of the frame of --paths to that of the first one here. Each path's phase "
        "then runs on by its Doppler.",
    ),
    method: str | None = flag("NAME", "The estimator, without --paths. Default: data-aided."),
    option: list[str] | None = options.option_flag("method", "r_min=0.5"),
    detector: str = flag("NAME", "ep, lmmse, mp, mrc, one-tap, or module:function.", default="ep"),
    modulation: str | None = flag("NAME", f"{options.MODULATIONS} Default: the file's, or qpsk."),
    noise_var: float | None = options.NOISE_VAR,
    bits: str | None = flag("FILE[:KEY]", "The sent bits, for the BER. Default: the file's."),
    sent: str | None = flag("FILE[:KEY]", "The sent grids, for the BER and nothing else."),
    json: bool = options.JSON,
    out: Path | None = output(options.RESULT_SUFFIXES, "The bits and LLRs, as .npz, .mat or .csv."),
    workers: int | None = options.WORKERS,
) -> None:
    """Find the bits and their LLRs in frames, with paths that are estimated or given."""
    from gridevo import checks, constellation
    from gridevo.cli.results.decisions import Decisions, detections
    from gridevo.cli.results.estimating import GivenPaths, estimates, load
    from gridevo.cli.results.labels import true_bits
    from gridevo.detectors.detection import detector_name
    from gridevo.estimators.registry import estimator_for
    from gridevo.files.grids.source import Source

    detector = detector_name(detector)
    checks.number("--noise-var", noise_var or 0, 0)
    if paths and (method or option):
        raise ValueError("with --paths nothing is estimated; leave out --method and --option")
    if elapsed is not None and not paths:
        raise ValueError("--elapsed is for paths of an earlier frame; give --paths too")
    given = GivenPaths.read(paths) if paths else None
    defaults = given.sizes | given.settings if given else None
    loaded = load(Source(file[0], more=tuple(file[1:]), **source_flags), frame_flags, defaults)
    frame, points = loaded.frame, constellation(modulation or loaded.modulation or "qpsk")
    check_outputs([out], [*loaded.files, paths, *options.files_named(bits, sent)])
    if not frame.data_mask.any():
        raise ValueError("this frame has no data cells; check its guard, pilots and data_mask")
    if not (given or frame.embed().any()):
        raise ValueError(
            "this frame has no pilot, so its channel cannot be estimated; give --paths, from "
            "estimate --out on a pilot frame"
        )
    truth = true_bits(loaded, points, bits, sent)
    if given:
        channels, warnings = given.for_frames(loaded, elapsed), given.warnings(loaded)
    else:
        chosen = options.assignments(option)
        estimator = estimator_for(points.name, method or "data-aided", frame, **chosen)
        results = estimates(loaded, estimator, noise_var, workers)
        channels, warnings = [each.paths for each in results], [each.warnings for each in results]
    keeps_grids = out is not None and out.suffix.lower() != ".csv"
    choices = {"modulation": points.name, "method": detector, "workers": workers}
    found = detections(loaded, channels, noise_var, choices, keeps_grids)
    decisions = Decisions(loaded, points.name, detector, found, warnings, truth)
    decisions.warn_if_surprising()
    if out:
        decisions.save(out)
    sys.stdout.writelines(decisions.json() if json else [decisions.text()])
    print()
