"""`gridevo transmit`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    payload: Annotated[
        Path, typer.Argument(metavar="PAYLOAD", help="Any file, or - for standard input.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="SigMF (.sigmf-meta, .sigmf-data, .sigmf), raw (.cf32, .ci16, .ci8, .cu8), or - "
            "for standard output.",
        ),
    ],
    sample_rate: options.RadioSampleRate = None,
    modulation: Annotated[str, typer.Option(metavar="NAME", help=options.MODULATION_HELP)] = "qpsk",
    code: options.Code = None,
    sample_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help=f"Of the samples in SigMF or a pipe: {options.FORMAT_HELP}. Default: cf32.",
        ),
    ] = None,
    silence: Annotated[
        bool,
        typer.Option(
            "--silence",
            help="Write zeros in real time while a piped payload waits, for a radio that needs "
            "an unbroken stream.",
        ),
    ] = False,
) -> None:
    """Turn a file into I/Q samples.

    It sends coded frames through the pulse rrc. The waveform rcp with a prefix of max-delay, and a
    pilot of 10, replace the defaults listed below.
    """
    from gridevo.cli.link.live import in_real_time
    from gridevo.files.access import STANDARD, check_outputs
    from gridevo.files.iq.recorder import Recorder
    from gridevo.files.pipes import is_pipe
    from gridevo.radio.formats import link_for
    from gridevo.radio.payloads import open_payload

    recorder = Recorder.to(out, sample_format)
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
