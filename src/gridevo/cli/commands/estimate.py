"""`gridevo estimate`."""

from pathlib import Path
from typing import Any

import typer

from gridevo.cli import options
from gridevo.cli.options import flag, output
from gridevo.files.access import PICTURE_SUFFIXES, check_outputs


@options.with_frame_flags
@options.with_source_flags()
def estimate(
    frame_flags: options.FrameFlags,
    source_flags: dict[str, Any],
    file: list[Path] = options.RECEIVED,
    method: str = flag("NAME", options.METHOD_HELP, default="refined"),
    option: list[str] | None = options.option_flag("method", "r_min=0.5"),
    noise_var: float | None = options.NOISE_VAR,
    sent: str | None = flag("FILE[:KEY]", "The whole sent grid, or one a frame, as a radar knows."),
    round_trip: bool | None = typer.Option(
        None,
        "--round-trip/--one-way",
        help="Give range and radial speed: of an echo, or of a link. With --sent: one-way.",
    ),
    json: bool = options.JSON,
    out: Path | None = output(options.RESULT_SUFFIXES, "Paths and H (.npz, .mat) or paths (.csv)."),
    plot: Path | None = output(PICTURE_SUFFIXES, "Draw the first frame as .png, .pdf or .svg."),
    workers: int | None = options.WORKERS,
) -> None:
    """Find the paths in grids, time samples, or a measured response."""
    from gridevo import checks
    from gridevo.cli.results import formatting
    from gridevo.cli.results.estimating import estimates, load
    from gridevo.estimators.base import ANY_PILOTS, NEEDS_SINGLE_PILOT
    from gridevo.estimators.registry import ALL_METHODS, estimator_for, method_class
    from gridevo.files.grids.sent import Sent
    from gridevo.files.grids.source import Source

    method, chosen = checks.choice("method", method, ALL_METHODS), options.assignments(option)
    checks.number("--noise-var", noise_var or 0, 0)
    if sent and not method_class(method).takes_any_pilots:
        raise ValueError(f"{method!r} {NEEDS_SINGLE_PILOT}, and cannot use --sent; {ANY_PILOTS}")
    trip = None
    if round_trip is not None or sent is not None:
        trip = "round-trip" if round_trip else "one-way"
    source = Source(file[0], more=tuple(file[1:]), **source_flags)
    known = None if sent is None else Sent.named(sent, source.frame_axis)
    # A known frame needs no pilot, and so none of the guard's rules.
    defaults = {"pilots": {"layout": "none"}} if known else {}
    loaded = load(source, frame_flags, defaults, known.first_grids if known else None)
    frame = loaded.frame
    check_outputs([out, plot], [*loaded.files, *options.files_named(sent)])
    grids = known.grids(loaded) if known else None
    prepared = estimator_for(loaded.modulation or "qpsk", method, frame, **chosen)
    results = estimates(loaded, prepared, noise_var, workers, grids)
    formatting.note_interference([each.interference for each in results])
    if out:
        formatting.save_estimates(out, frame, method, results, trip)
    if plot:
        from gridevo.plots.canvas import save
        from gridevo.plots.panels import estimate_picture

        if grids is None and frame.pilots is not None and not frame.data_mask.any():
            grids = frame.pilots[None]
        first = None if grids is None else grids[0]
        save(estimate_picture(frame, loaded.grids[0], first, results[0], trip or "bins"), plot)
    (formatting.print_json if json else formatting.print_tables)(loaded, method, results, trip)
