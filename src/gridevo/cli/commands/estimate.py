"""`gridevo estimate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridevo.cli import options
from gridevo.cli.output import print_table

if TYPE_CHECKING:
    from gridevo.estimators.result import Estimate
    from gridevo.files.grids.loaded import Loaded

_FRAMES_SHOWN = 10
_PATHS_SHOWN = 20


@options.with_frame_flags
@options.with_source_flags
def command(
    frame_flags: options.FrameFlags,
    source_flags: dict[str, Any],
    file: options.Received,
    method: Annotated[str, typer.Option(metavar="NAME", help=options.METHOD_HELP)] = "refined",
    option: Annotated[list[str] | None, options.option_flag("method", "r_min=0.5")] = None,
    noise_var: options.NoiseVar = None,
    sent: Annotated[
        str | None,
        typer.Option(
            metavar="FILE[:KEY]", help="The whole sent grid, or one a frame, as a radar knows it."
        ),
    ] = None,
    round_trip: Annotated[
        bool | None,
        typer.Option(
            "--round-trip/--one-way",
            help="Give range and radial speed: of an echo, or of a link. With --sent: one-way.",
        ),
    ] = None,
    json: options.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save the paths and H as .npz or .mat, or the paths as .csv."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the first frame as .png, .pdf or .svg."),
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Find the paths in grids, time samples, or a measured response."""
    from gridevo import checks
    from gridevo.cli.results.estimating import estimates
    from gridevo.cli.results.formatting import save_estimates
    from gridevo.cli.results.interference import note_interference
    from gridevo.estimators.base import ANY_PILOTS, NEEDS_SINGLE_PILOT
    from gridevo.estimators.registry import ALL_METHODS, estimator_for, method_class
    from gridevo.files.access import PICTURE_SUFFIXES, check_outputs, check_suffix
    from gridevo.files.grids.loading import load_grids
    from gridevo.files.grids.sent import Sent
    from gridevo.files.grids.source import Source
    from gridevo.files.stored.arrays import ARRAY_SUFFIXES

    method, chosen = checks.choice("method", method, ALL_METHODS), options.assignments(option)
    checks.number("--noise-var", noise_var or 0, 0)
    check_suffix(out, (*ARRAY_SUFFIXES, ".csv"))
    check_suffix(plot, PICTURE_SUFFIXES)
    if sent and not method_class(method).takes_any_pilots:
        raise ValueError(f"{method!r} {NEEDS_SINGLE_PILOT}, and cannot use --sent; {ANY_PILOTS}")
    source = Source(file[0], more=tuple(file[1:]), **source_flags)
    trip = _trip(round_trip, sent is not None)
    known = None if sent is None else Sent.named(sent, source.frame_axis)
    # A known frame needs no pilot, and so none of the guard's rules.
    defaults = {"pilots": {"layout": "none"}} if known else {}
    loaded = load_grids(
        source, frame_flags.settings(), defaults, known.first_grids if known else None
    )
    frame, first = loaded.frame, loaded.grids[0]
    frame_flags.warn_of_idle(frame)
    check_outputs([out, plot], [*loaded.files, *frame_flags.files(), *options.files_named(sent)])
    grids = known.grids(loaded) if known else None
    prepared = estimator_for(loaded.modulation or "qpsk", method, frame, **chosen)
    results = estimates(loaded, prepared, noise_var, workers, grids)
    note_interference([each.interference for each in results])
    if out:
        save_estimates(out, frame, method, results, trip)
    if plot:
        from gridevo.notices import silenced
        from gridevo.plots.canvas import save
        from gridevo.plots.panels import estimate_picture, map_picture

        if grids is None and frame.pilots is not None and not frame.data_mask.any():
            grids = frame.pilots[None]
        if grids is None or frame.streams > 1:
            pilots = None if loaded.pilots is None else loaded.pilots[0]
            with silenced():
                how = {"sent": None if grids is None else grids[0], "pilots": pilots}
                traced = prepared.estimate(first, noise_var, trace=True, **how)
            save(estimate_picture(frame, first, traced, method), plot)
        else:
            save(map_picture(frame, first, grids[0], results[0], trip or "bins"), plot)
    (_print_json if json else _print_tables)(loaded, method, results, trip)


def _trip(round_trip: bool | None, is_known: bool) -> str | None:
    """How ranges are meant, if they are wanted."""
    if round_trip is None and not is_known:
        return None
    return "round-trip" if round_trip else "one-way"


def _print_json(loaded: "Loaded", method: str, results: list["Estimate"], trip: str | None) -> None:
    import json

    from gridevo.cli.results.formatting import bin_sizes, estimate_entry

    frame, trip = loaded.frame, trip or "one-way"
    frames = [estimate_entry(frame, each, trip) | loaded.place(i) for i, each in enumerate(results)]
    about = {"method": method, "trip": trip, "bin": bin_sizes(frame, trip)}
    print(json.dumps(about | {"frames": frames}))


def _print_tables(
    loaded: "Loaded", method: str, results: list["Estimate"], trip: str | None
) -> None:
    from gridevo.cli.results.formatting import bin_summary, path_rows, summary

    for index, result in enumerate(results[:_FRAMES_SHOWN]):
        place = ""
        if details := loaded.place(index):
            place = f" at sample {details['start']:.2f}, offset {details['offset_hz']:z.0f} Hz"
        print("\n" * (index > 0) + f"frame {index}{place}, {method}: {summary(result)}")
        print_table(path_rows(loaded.frame, result.resolved, trip)[:_PATHS_SHOWN])
    if len(results) > _FRAMES_SHOWN:
        print(
            f"\n... and {len(results) - _FRAMES_SHOWN} more frames; --json and --out give them all"
        )
    print(f"\n{bin_summary(loaded.frame, trip)}")
