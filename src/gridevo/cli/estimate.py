"""`gridevo estimate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import note, print_table

if TYPE_CHECKING:
    from gridevo.cli.loaded import Loaded
    from gridevo.estimators.result import Estimate

_FRAMES_SHOWN = 10
_PATHS_SHOWN = 20
_WARNINGS_SHOWN = 5


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="NumPy, MAT, HDF5, text, SigMF, WAV or raw I/Q.")
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help=options.METHOD_HELP)] = "refined",
    option: Annotated[list[str] | None, options.option_flag("method", "r_min=0.5")] = None,
    key: options.Key = None,
    noise_var: Annotated[
        float | None, typer.Option(metavar="VAR", help="Of one cell. Default: estimated.")
    ] = None,
    json: options.Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the paths as .npz, .mat or .csv.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the first frame as .png, .pdf or .svg."),
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="doppler-delay (N x M), delay-doppler (M x N) or time. Default: detected.",
        ),
    ] = None,
    frame_axis: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of a stack: first or last. Default: detected."),
    ] = None,
    start: Annotated[
        int | None,
        typer.Option(
            metavar="INDEX", help="Of the first frame's first time sample, prefix included, from 0."
        ),
    ] = None,
    preamble: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The time samples that come right before each frame."),
    ] = None,
    preamble_key: Annotated[
        str | None, typer.Option(metavar="NAME", help="The variable in that file.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", help="Estimate only the first N frames.")
    ] = None,
    raw_format: options.RawFormat = None,
    sample_rate: options.SampleRate = None,
    workers: options.Workers = None,
) -> None:
    """Find the paths in a frame, a stack of frames, or time samples."""
    from gridevo import checks
    from gridevo.cli.formatting import save_estimates
    from gridevo.cli.grids import load_grids
    from gridevo.cli.inputs import Source
    from gridevo.estimators.registry import METHODS, estimator
    from gridevo.files.access import PICTURE_SUFFIXES, check_outputs, check_suffix
    from gridevo.files.stored import ARRAY_SUFFIXES

    method, chosen = checks.choice("method", method, METHODS), options.assignments(option)
    checks.number("--noise-var", noise_var or 0, 0)
    check_suffix(out, (*ARRAY_SUFFIXES, ".csv"))
    check_suffix(plot, PICTURE_SUFFIXES)
    source = Source(
        file, key, raw_format, sample_rate, layout, frame_axis, start, preamble, preamble_key, count
    )
    loaded = load_grids(source, frame_flags.settings())
    check_outputs([out, plot], [*loaded.files, *frame_flags.files()])
    if loaded.modulation and method == "data-aided":
        chosen = {"modulation": loaded.modulation} | chosen
    prepared = estimator(method, loaded.frame, **chosen)
    results = prepared.estimate_stack(loaded.grids, noise_var, workers=workers)
    for index, fault in loaded.faults.items():
        # Whatever else the method has noticed there is a mere symptom.
        results[index] = replace(results[index], warnings=(fault,))
    _warn(results)
    if out:
        save_estimates(out, loaded.frame, method, results)
    if plot:
        from gridevo.plots.canvas import save
        from gridevo.plots.panels import estimate_picture

        traced = prepared._estimate(loaded.grids[0], noise_var, True)
        save(estimate_picture(loaded.frame, loaded.grids[0], traced, method), plot)
    (_print_json if json else _print_tables)(loaded, method, results)


def _warn(results: list["Estimate"]) -> None:
    found = [(index, text) for index, result in enumerate(results) for text in result.warnings]
    for index, text in found[:_WARNINGS_SHOWN]:
        note(f"frame {index}: {text}" if len(results) > 1 else text, "warning")
    if len(found) > _WARNINGS_SHOWN:
        note(f"{len(found) - _WARNINGS_SHOWN} more like these; --json lists them all", "warning")


def _print_json(loaded: "Loaded", method: str, results: list["Estimate"]) -> None:
    import json

    from gridevo.cli.formatting import bin_sizes, estimate_entry

    frames = [
        estimate_entry(loaded.frame, result) | (loaded.details[index] if loaded.details else {})
        for index, result in enumerate(results)
    ]
    print(json.dumps({"method": method, "bin": bin_sizes(loaded.frame), "frames": frames}))


def _print_tables(loaded: "Loaded", method: str, results: list["Estimate"]) -> None:
    from gridevo.cli.formatting import bin_summary, path_rows, summary

    for index, result in enumerate(results[:_FRAMES_SHOWN]):
        place = ""
        if loaded.details:
            details = loaded.details[index]
            place = f" at sample {details['start']:.2f}, offset {details['offset_hz']:z.0f} Hz"
        print("\n" * (index > 0) + f"frame {index}{place}, {method}: {summary(result)}")
        print_table(path_rows(loaded.frame, result.resolved)[:_PATHS_SHOWN])
    if len(results) > _FRAMES_SHOWN:
        print(
            f"\n... and {len(results) - _FRAMES_SHOWN} more frames; --json and --out give them all"
        )
    print(f"\n{bin_summary(loaded.frame)}")
