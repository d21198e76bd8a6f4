"""`gridevo simulate`."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridevo.cli import options

if TYPE_CHECKING:
    from gridevo.channels.simulation import Trial


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    out: Annotated[Path, typer.Option(metavar="FILE", help=".npz or .mat.")] = Path("frames.npz"),
    frames: Annotated[int, typer.Option(metavar="N", help="How many.")] = 1,
    snr_db: options.Snr = 20,
    seed: options.Seed = 0,
    channel: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="paper, slow, awgn, rician, epa, eva, etu, tdl-a to tdl-e, cdl-a to cdl-e, dense, "
            "or a .csv file of paths.",
        ),
    ] = "paper",
    option: Annotated[list[str] | None, options.option_flag("channel", "speed_kmh=120")] = None,
    modulation: Annotated[str, typer.Option(metavar="NAME", help=options.MODULATION_HELP)] = "qpsk",
    data: Annotated[bool, typer.Option(help="Send data around the pilot.")] = True,
) -> None:
    """Make seeded frames, with their true paths, SNR and geometry."""
    import gridevo
    from gridevo import checks, limits
    from gridevo.files.access import check_outputs, check_suffix
    from gridevo.files.stored.arrays import ARRAY_SUFFIXES, write_arrays

    check_suffix(out, ARRAY_SUFFIXES)
    frame, chosen = gridevo.Frame(**frame_flags.settings()), options.assignments(option)
    checks.whole(
        "--frames", frames, 1, limits.MAX_ARRAY_VALUES // (frame.antennas * frame.data_mask.size)
    )
    if Path(channel).suffix.lower() in (".csv", ".tsv", ".txt"):
        channel, chosen = "csv", {"file": channel} | chosen
    model = gridevo.channel(channel, frame, **chosen)
    check_outputs([out], [*frame_flags.files(), Path(chosen.get("file", "."))])
    trials = (
        gridevo.simulate(model, snr_db, seed, index, modulation=modulation, data=data)
        for index in range(frames)
    )
    arrays, about = _stacked(trials, frames), {"snr_db": snr_db, "seed": seed, "channel": channel}
    write_arrays(
        out, frame, {**arrays, **about, "modulation": gridevo.constellation(modulation).name}
    )
    size = f"{frame.doppler_bins} x {frame.delay_bins}"
    print(f"Wrote {frames} frame(s) of {size} at {snr_db:g} dB SNR to {out}")


def _stacked(trials: Iterator["Trial"], count: int) -> dict[str, Any]:
    """The trials as arrays with a row for each, of which no second copy is ever held."""
    import numpy as np

    from gridevo import limits
    from gridevo.files.stored.arrays import path_arrays

    first, channels = next(trials), []
    parts = {name: getattr(first, name) for name in ("received", "sent", "bits")}
    arrays = {name: np.empty((count, *part.shape), part.dtype) for name, part in parts.items()}
    for index, trial in enumerate(chain([first], trials)):
        if count * len(trial.paths) > limits.MAX_STORED_PATHS:
            raise ValueError(
                f"{count} frames of {len(trial.paths)} paths are past the limit of "
                f"{limits.MAX_STORED_PATHS} paths in one file; lower --frames"
            )
        channels.append(trial.paths)
        for name, array in arrays.items():
            array[index] = getattr(trial, name)
    return {**arrays, **path_arrays(channels), "noise_var": first.noise_var}
