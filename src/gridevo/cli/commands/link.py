"""The two ends of the link: `gridevo transmit` and `receive`."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import typer

from gridevo.cli import options
from gridevo.cli.options import flag, output, switch
from gridevo.cli.signals import stopped_by_signals
from gridevo.files.access import PICTURE_SUFFIXES, STANDARD, check_outputs
from gridevo.notices import note

_CODE = flag("RATE", "Of the LDPC code, such as 1/3 or 0.75. Default: 1/2.")
_SAMPLE_RATE = flag(
    "HZ",
    "The radio's, at or above the signal's band. Default: as SigMF states, or else twice the "
    "frame's (960000).",
)


@options.with_frame_flags
def transmit(
    frame_flags: options.FrameFlags,
    payload: Path = typer.Argument(metavar="PAYLOAD", help="Any file, or - for standard input."),
    out: Path = flag(
        "FILE",
        "SigMF (.sigmf-meta, .sigmf-data, .sigmf), raw (.cf32, .ci16, .ci8, .cu8), or - for "
        "standard output.",
        default=...,
    ),
    sample_rate: float | None = _SAMPLE_RATE,
    modulation: str = flag("NAME", options.MODULATIONS, default="qpsk"),
    code: str | None = _CODE,
    format: str | None = flag("NAME", f"In SigMF or a pipe: {options.FORMAT_HELP}. Default: cf32."),
    silence: bool = switch(
        "--silence",
        "Write zeros in real time while a piped payload waits, for a radio that needs an unbroken "
        "stream.",
    ),
) -> None:
    """Turn a file into I/Q samples.

    It sends coded frames through the pulse rrc. The waveform rcp with a prefix of max-delay, and a
    pilot of 10, replace the defaults listed below.
    """
    from gridevo.cli.link.live import in_real_time
    from gridevo.files.iq.recorder import Recorder
    from gridevo.files.pipes import is_pipe
    from gridevo.radio.formats import link_for
    from gridevo.radio.payloads import open_payload

    recorder = Recorder.to(out, format)
    link = link_for(frame_flags.settings(), modulation, code)
    frame, rate = link.frame, link.sample_rate(sample_rate)
    check_outputs([] if out.is_fifo() else recorder.files, [payload, *frame_flags.files()])
    with open_payload(payload, link.layout, fills=silence) as source:
        samples = link.samples(source.packets(), rate)
        samples = in_real_time(samples, rate) if silence else samples
        recorder.write(samples, rate, frame.carrier_frequency, link.metadata)
    frames = link.layout.frames_for(source.size)
    seconds = frames * link.burst_length / frame.sample_rate
    names = "standard output" if out == STANDARD else " and ".join(map(str, recorder.files))
    print(
        f"Wrote {source.size} bytes as {frames} frame(s) of up to {link.layout.capacity} to "
        f"{names}: {seconds:.3g} s of {recorder.datatype} at {rate:.10g} samples/s, in {link}",
        file=sys.stderr if is_pipe(out) else sys.stdout,
    )


@options.with_frame_flags
@options.with_source_flags("key", "format", "shift", "swap_iq")
def receive(
    frame_flags: options.FrameFlags,
    source_flags: dict[str, Any],
    file: Path = typer.Argument(
        metavar="FILE",
        help="SigMF, raw I/Q, a vector in an array file, or - for standard input, which is cf32 "
        "unless --format says otherwise.",
    ),
    out: Path = flag("PAYLOAD", "Where the bytes go; - for standard output.", default=...),
    sample_rate: float | None = _SAMPLE_RATE,
    modulation: str | None = flag("NAME", f"As sent: {options.MODULATIONS} Default: qpsk."),
    code: str | None = _CODE,
    method: str | None = flag(
        "NAME",
        "The estimator to try first. Default: refined, in format 2 after a quicker look; name it "
        "to get the most accurate paths, with their errors.",
    ),
    workers: int | None = flag("N", "Processes. Default: up to 4, for a pipe or a long file."),
    json: bool = options.JSON,
    plot: Path | None = output(PICTURE_SUFFIXES, "Draw the paths over time, and the symbols."),
) -> None:
    """Recover a transmitted file, and report each frame's channel as it comes.

    Give the flags that transmit had, unless SigMF states them. Ctrl-C keeps what has arrived.
    """
    from gridevo.cli.link.reception import Input, opened, payload_sink
    from gridevo.cli.link.report import JsonLog, TableLog, refuse_nothing, report_losses
    from gridevo.files.grids.source import Source
    from gridevo.files.pipes import is_pipe
    from gridevo.radio.assembly import Assembly

    source = Source(file, sample_rate=sample_rate, **source_flags)
    possible = Input.possible(source, frame_flags.settings(), modulation, code)
    inputs = [*possible[0].files, *frame_flags.files()]
    check_outputs([None if out.is_fifo() else out, plot], inputs)
    if plot:
        from gridevo.plots.canvas import save
        from gridevo.plots.reception import ReceptionPicture

    with (
        stopped_by_signals() as stop,
        payload_sink(out) as sink,
        opened(possible, method, stop) as samples,
    ):
        link = samples.link
        report = sys.stderr if is_pipe(out) else sys.stdout
        log = (JsonLog if json else TableLog)(link.frame, report)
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
