"""`gridevo simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options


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
            help="paper, epa, eva, etu, tdl-a to tdl-e, dense, or a .csv file of paths.",
        ),
    ] = "paper",
    option: Annotated[list[str] | None, options.option_flag("channel", "speed_kmh=120")] = None,
    modulation: Annotated[str, typer.Option(metavar="NAME", help=options.MODULATION_HELP)] = "qpsk",
    data: Annotated[bool, typer.Option(help="Send data around the pilot.")] = True,
) -> None:
    """Make seeded frames, with their true paths, SNR and geometry."""
    import numpy as np

    import gridevo
    from gridevo import checks, limits
    from gridevo.files.access import check_outputs, check_suffix
    from gridevo.files.stored import ARRAY_SUFFIXES, path_arrays, write_arrays

    check_suffix(out, ARRAY_SUFFIXES)
    frame, chosen = gridevo.Frame(**frame_flags.settings()), options.assignments(option)
    checks.whole("--frames", frames, 1, limits.MAX_ARRAY_VALUES // frame.data_mask.size)
    if Path(channel).suffix.lower() in (".csv", ".tsv", ".txt"):
        channel, chosen = "csv", {"file": channel} | chosen
    model = gridevo.channel(channel, frame, **chosen)
    check_outputs([out], [*frame_flags.files(), Path(chosen.get("file", "."))])
    trials = [
        gridevo.simulate(model, snr_db, seed, index, modulation=modulation, data=data)
        for index in range(frames)
    ]
    arrays = {
        name: np.stack([getattr(trial, name) for trial in trials])
        for name in ("received", "sent", "bits")
    }
    arrays |= path_arrays([trial.paths for trial in trials])
    about = {"snr_db": snr_db, "noise_var": trials[0].noise_var, "seed": seed, "channel": channel}
    write_arrays(
        out, frame, {**arrays, **about, "modulation": gridevo.constellation(modulation).name}
    )
    size = f"{frame.doppler_bins} x {frame.delay_bins}"
    print(f"Wrote {frames} frame(s) of {size} at {snr_db:g} dB SNR to {out}")
