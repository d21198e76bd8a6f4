"""`gridevo receive`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridevo.cli import options
from gridevo.cli.output import fail, note

if TYPE_CHECKING:
    from gridevo.radio.assembly import Assembly


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="SigMF, raw I/Q, or a vector in an array file.")
    ],
    out: Annotated[Path, typer.Option(metavar="PAYLOAD", help="Where the bytes go.")],
    modulation: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"As sent: {options.MODULATION_HELP} Default: qpsk."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The estimator to try first.")
    ] = "refined",
    json: options.Json = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the channel over time and the constellation."),
    ] = None,
    key: options.Key = None,
    raw_format: options.RawFormat = None,
    sample_rate: options.SampleRate = None,
) -> None:
    """Recover a transmitted file, and report each frame's channel."""
    from gridevo.cli.burst_log import JsonLog, TableLog
    from gridevo.cli.inputs import Source, load_recording, stream_of
    from gridevo.files.access import PICTURE_SUFFIXES, check_outputs, check_suffix, written
    from gridevo.model.frame import Frame
    from gridevo.radio.assembly import Assembly
    from gridevo.radio.packets import Link
    from gridevo.radio.receiver import Receiver

    source = Source(file, key, raw_format, sample_rate)
    recording = load_recording(source)
    link = Link(
        Frame(**frame_flags.settings()), modulation or recording.extension.get("modulation", "qpsk")
    )
    check_suffix(plot, PICTURE_SUFFIXES)
    check_outputs([out, plot], [*recording.files, *frame_flags.files()])
    receiver, blocks = Receiver(link, method), stream_of(source, recording, link.frame, clean=True)
    if plot:
        from gridevo.plots.canvas import save
        from gridevo.plots.reception import ReceptionPicture

        picture = ReceptionPicture(link.frame)

    log = (JsonLog if json else TableLog)(link.frame)
    with written(out) as payload:
        assembly = Assembly(link, payload)
        for burst in receiver.bursts(blocks):
            log.add(assembly.add(burst), burst)
            if plot:
                picture.add(burst)
        log.finish(assembly)
        if plot and assembly.bursts:
            save(picture.draw(), plot)
        if not assembly.bursts:
            fail(
                "no frame found; check the frame's settings, the sample rate and the sample format"
            )
        if assembly.total is None:
            fail(
                f"{assembly.bursts} frame(s) found, but all are damaged, so nothing was written; "
                "check --modulation, the frame's settings and the SNR"
            )
    _report_losses(assembly, out)


def _report_losses(assembly: "Assembly", out: Path) -> None:
    if assembly.foreign:
        note(f"{assembly.foreign} frame(s) belong to another payload, and were left out", "warning")
    losses = [
        f"{kind} frame(s): {_ranges(numbers)}"
        for kind, numbers in zip(("damaged", "missing"), assembly.lost(), strict=True)
        if numbers
    ]
    if losses:
        fail(
            f"{'; '.join(losses)} (counted from 0). Their bytes in {out} are zeros, and the rest "
            "are in place"
        )


def _ranges(numbers: list[int]) -> str:
    """Each number, with long runs shortened.

    >>> _ranges([3, 4, 9, *range(20, 40)])
    '3, 4, 9, 20 to 39'
    """
    from itertools import groupby

    runs = (
        [n for _, n in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    )
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 5 else ", ".join(map(str, run)) for run in runs
    )
