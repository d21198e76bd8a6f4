"""`gridevo transmit`."""

from pathlib import Path
from typing import Annotated

import typer

from gridevo.cli import options


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    payload: Annotated[Path, typer.Argument(metavar="PAYLOAD", help="Any file.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="SigMF (.sigmf-meta, .sigmf-data, .sigmf) or raw (.cf32, .ci16, .ci8, .cu8).",
        ),
    ],
    modulation: Annotated[str, typer.Option(metavar="NAME", help=options.MODULATION_HELP)] = "qpsk",
    sample_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help=f"Of SigMF samples: {options.FORMAT_HELP}. Default: cf32.",
        ),
    ] = None,
) -> None:
    """Turn a file into I/Q samples.

    Each frame has a preamble, a number, a length and a CRC. The waveform must be one that a radio
    sends: try --waveform rcp --prefix-length 4.
    """
    from gridevo.files.access import check_outputs, input_size
    from gridevo.files.recorder import Recorder
    from gridevo.model.frame import Frame
    from gridevo.radio.packets import FORMAT, Link
    from gridevo.radio.transmitter import transmission

    size, recorder = input_size(payload, may_be_empty=True), Recorder.to(out, sample_format)
    link = Link(Frame(**frame_flags.settings()), modulation)
    check_outputs(recorder.files, [payload, *frame_flags.files()])
    frame, ours = link.frame, {"format": FORMAT, "modulation": link.constellation.name}
    with payload.open("rb") as file:
        recorder.write(transmission(link, file), frame.sample_rate, frame.carrier_frequency, ours)
    frames = link.frames_for(size)
    seconds = frames * link.burst_length / frame.sample_rate
    print(
        f"Wrote {size} bytes as {frames} frame(s) of up to {link.capacity} to "
        f"{' and '.join(map(str, recorder.files))}: "
        f"{seconds:.3g} s of {recorder.datatype} at {frame.sample_rate:g} samples/s"
    )
