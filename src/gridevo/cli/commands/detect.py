"""`gridevo detect`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridevo.cli import options

if TYPE_CHECKING:
    from gridevo.detectors.result import Detection


@options.with_frame_flags
@options.with_source_flags
def command(
    frame_flags: options.FrameFlags,
    source_flags: dict[str, Any],
    file: options.Received,
    paths: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="From estimate --out: one channel, or one a frame. Default: estimated.",
        ),
    ] = None,
    elapsed: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="From the start of the frame of --paths to that of the first one here. "
            "Each path's phase then runs on by its Doppler.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The estimator, as for estimate. Default: data-aided."),
    ] = None,
    option: Annotated[list[str] | None, options.option_flag("method", "r_min=0.5")] = None,
    detector: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="ep, lmmse, mp, mrc, one-tap, or your own as module:function."
        ),
    ] = "ep",
    modulation: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"{options.MODULATION_HELP} Default: the file's, or qpsk."
        ),
    ] = None,
    noise_var: options.NoiseVar = None,
    bits: Annotated[
        str | None,
        typer.Option(metavar="FILE[:KEY]", help="The sent bits, for the BER. Default: the file's."),
    ] = None,
    sent: Annotated[
        str | None,
        typer.Option(metavar="FILE[:KEY]", help="The sent grids, for the BER and nothing else."),
    ] = None,
    json: options.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the bits and LLRs as .npz, .mat or .csv."),
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Find the bits and their LLRs in frames, with paths that are estimated or given."""
    from gridevo import checks
    from gridevo.cli.results.decisions import Decisions, gathered, true_bits
    from gridevo.cli.results.estimating import estimates, show_warnings
    from gridevo.cli.results.given_paths import GivenPaths
    from gridevo.cli.results.interference import note_interference
    from gridevo.detectors.detection import detect
    from gridevo.detectors.registry import detector_name
    from gridevo.estimators.registry import estimator_for
    from gridevo.files.access import check_outputs, check_suffix
    from gridevo.files.grids.loading import load_grids
    from gridevo.files.grids.source import Source
    from gridevo.files.stored.arrays import ARRAY_SUFFIXES
    from gridevo.model.modulation import constellation

    detector = detector_name(detector)
    checks.number("--noise-var", noise_var or 0, 0)
    check_suffix(out, (*ARRAY_SUFFIXES, ".csv"))
    if paths and (method or option):
        raise ValueError("with --paths nothing is estimated; leave out --method and --option")
    if elapsed is not None and not paths:
        raise ValueError("--elapsed is for paths of an earlier frame; give --paths too")
    source, settings = Source(file[0], more=tuple(file[1:]), **source_flags), frame_flags.settings()
    given = GivenPaths.read(paths) if paths else None
    loaded = load_grids(source, settings, given.sizes | given.settings if given else None)
    frame, points = loaded.frame, constellation(modulation or loaded.modulation or "qpsk")
    frame_flags.warn_of_idle(frame)
    inputs = [*loaded.files, *frame_flags.files(), paths, *options.files_named(bits, sent)]
    check_outputs([out], inputs)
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
        show_warnings(warnings)
    else:
        chosen = options.assignments(option)
        estimator = estimator_for(points.name, method or "data-aided", frame, **chosen)
        results = estimates(loaded, estimator, noise_var, workers)
        channels, warnings = [each.paths for each in results], [each.warnings for each in results]
    choices: dict[str, Any] = {"modulation": points.name, "method": detector, "workers": workers}

    def detections(some: slice) -> list["Detection"]:
        if loaded.pilots is None:
            return detect(frame, loaded.grids[some], channels[some], noise_var, **choices)
        each = zip(loaded.pilots[some], loaded.grids[some], channels[some], strict=True)
        return [
            detect(frame.with_pilots(pilots), grid[None], [own], noise_var, **choices)[0]
            for pilots, grid, own in each
        ]

    keeps_grids = out is not None and out.suffix.lower() != ".csv"
    found = gathered(detections, loaded, keeps_grids)
    decisions = Decisions(loaded, points.name, detector, found, warnings, truth)
    note_interference(found["interference"])
    decisions.warn_if_surprising()
    if out:
        decisions.save(out)
    sys.stdout.writelines(decisions.json() if json else [decisions.text()])
    print()
