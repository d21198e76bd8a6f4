"""`gridevo receive`."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options
from gridevo.notices import note


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="SigMF, raw I/Q, a vector in an array file, or - for standard input, which is "
            "cf32 unless --format says otherwise.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="PAYLOAD", help="Where the bytes go; - for standard output.")
    ],
    sample_rate: options.RadioSampleRate = None,
    modulation: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"As sent: {options.MODULATION_HELP} Default: qpsk."),
    ] = None,
    code: options.Code = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The estimator to try first. Default: refined, in format 2 after a quicker "
            "look; name it to get the most accurate paths, with their errors.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Processes that share the frames. Default: up to 4, for a pipe or a long file.",
        ),
    ] = None,
    json: options.Json = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the channel over time and the constellation."),
    ] = None,
    key: options.Key = None,
    raw_format: options.RawFormat = None,
    shift: options.Shift = None,
    swap_iq: options.SwapIq = False,
) -> None:
    """Recover a transmitted file, and report each frame's channel as it comes.

    Give the flags that transmit had, unless SigMF states them. Ctrl-C keeps what has arrived.
    """
    from gridevo.cli.link.burst_log import JsonLog, TableLog
    from gridevo.cli.link.losses import refuse_nothing, report_losses
    from gridevo.cli.link.reception import Input, opened, payload_sink
    from gridevo.cli.signals import stopped_by_signals
    from gridevo.files.access import PICTURE_SUFFIXES, check_outputs, check_suffix
    from gridevo.files.grids.source import Source
    from gridevo.files.pipes import is_pipe
    from gridevo.radio.assembly import Assembly

    source = Source(file, key, raw_format, sample_rate, shift=shift, swap_iq=swap_iq)
    possible = Input.possible(source, frame_flags.settings(), modulation, code)
    check_suffix(plot, PICTURE_SUFFIXES)
    check_outputs(
        [None if out.is_fifo() else out, plot], [*possible[0].files, *frame_flags.files()]
    )
    if plot:
        from gridevo.plots.canvas import save
        from gridevo.plots.reception import ReceptionPicture

    with (
        stopped_by_signals() as stop,
        payload_sink(out) as sink,
        opened(possible, method, stop) as samples,
    ):
        link = samples.link
        log = (JsonLog if json else TableLog)(
            link.frame, sys.stderr if is_pipe(out) else sys.stdout
        )
        if plot:
            picture = ReceptionPicture(link.frame)
        assembly, bursts = Assembly(link, sink), samples.bursts(method, workers, stop)
        with suppress(KeyboardInterrupt), closing(bursts):
            for burst in bursts:
                waiting = not assembly.complete
                log.add(assembly.add(burst), burst)
                if plot:
                    picture.add(burst)
                if waiting and assembly.complete and is_pipe(file):
                    note("the payload is whole; receive ends with its input, or at Ctrl-C")
        log.finish(assembly)
        if plot and assembly.bursts:
            save(picture.draw(), plot)
        refuse_nothing(assembly, link, stop.status)
        sink.close(assembly.total or 0)
    if log.fault:
        note(f"the report could not be printed to its end ({log.fault.strerror}); {out} is written")
    report_losses(assembly, out, stop.status)
    if log.fault and not isinstance(log.fault, BrokenPipeError):
        raise typer.Exit(stop.status or 1)
