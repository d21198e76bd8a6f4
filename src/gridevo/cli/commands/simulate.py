"""`gridevo simulate`."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridevo.cli import options, output

if TYPE_CHECKING:
    from gridevo.channels.series import Rows, Series

_HDF5_SUFFIXES = (".h5", ".hdf5")
_BATCH_BYTES = 2**22


@options.with_frame_flags
def command(
    frame_flags: options.FrameFlags,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help=".npz or .mat; or .h5, for any number of frames."),
    ] = Path("frames.npz"),
    frames: Annotated[int, typer.Option(metavar="N", help="How many.")] = 1,
    snr_db: Annotated[str, options.SNR_FLAG] = "20",
    seed: options.Seed = 0,
    channel: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="paper, slow, awgn, rician, epa, eva, etu, tdl-a to tdl-e, cdl-a to cdl-e, dense, "
            "scene, or a .csv file of paths.",
        ),
    ] = "paper",
    option: Annotated[list[str] | None, options.option_flag("channel", "speed_kmh=120")] = None,
    impairment: Annotated[
        list[str] | None,
        typer.Option(
            "--impairment",
            "-I",
            metavar="NAME=VALUE",
            help="backoff_db, carrier_offset_hz, doppler_rate_hz_s, phase_noise_hz, tone_db, "
            "impulse_db, hump_db, iq_gain_db, iq_phase_deg, converter_bits, and others that "
            "describe these. Repeatable.",
        ),
    ] = None,
    modulation: Annotated[str, typer.Option(metavar="NAME", help=options.MODULATION_HELP)] = "qpsk",
    data: Annotated[bool, typer.Option(help="Send data around the pilot.")] = True,
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Store each frame's true response too: delay-doppler or time-frequency. "
            "Repeatable.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many cores make an .h5. Default: all.")
    ] = None,
) -> None:
    """Make seeded frames, with their true paths, SNR and geometry.

    The SNR, a channel's option or an impairment may be a range such as 0..30, from which each
    frame draws its own.
    """
    import gridevo
    from gridevo import checks
    from gridevo.channels.series import Series, ranged
    from gridevo.files.access import check_outputs, check_suffix
    from gridevo.files.stored.arrays import ARRAY_SUFFIXES
    from gridevo.notices import issue

    streamed = check_suffix(out, (*ARRAY_SUFFIXES, *_HDF5_SUFFIXES)) in _HDF5_SUFFIXES
    frame = gridevo.Frame(**frame_flags.settings())
    frame_flags.warn_of_idle(frame)
    checks.whole("--frames", frames, 1)
    checks.whole("--workers", 1 if workers is None else workers, 1)
    chosen, faults = (
        {name: ranged(name, value) for name, value in options.assignments(given).items()}
        for given in (option, impairment)
    )
    if Path(channel).suffix.lower() in (".csv", ".tsv", ".txt"):
        channel, chosen = "csv", {"file": channel} | chosen
    level = ranged("snr_db", snr_db)
    level = _number(level) if isinstance(level, str) else level
    labels = tuple(dict.fromkeys(each.lower() for each in label or ()))
    series = Series(frame, channel, chosen, faults, level, seed, modulation, data, labels)
    issue(series.check())
    check_outputs([out], [*frame_flags.files(), Path(chosen.get("file", "."))])
    if streamed:
        _stream(out, series, frames, workers)
    else:
        _write_at_once(out, series, frames)
    size = f"{frame.doppler_bins} x {frame.delay_bins}"
    shown = f"{level:g}" if isinstance(level, float) else level
    print(f"Wrote {frames} frame(s) of {size} at {shown} dB SNR to {out}")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"--snr-db must be a number, or a range such as 0..30; got {text!r}"
        ) from None


def _write_at_once(out: Path, series: "Series", count: int) -> None:
    from gridevo import limits
    from gridevo.files.stored.arrays import write_arrays

    most = limits.MAX_ARRAY_VALUES // (
        max(series.frame.antennas, series.frame.streams) * series.frame.data_mask.size
    )
    if count > most:
        raise ValueError(
            f"--frames={count} is past the limit of {most} for {out.suffix}; lower it, or write "
            "an .h5 file"
        )
    write_arrays(out, series.frame, series.rows(range(count)) | series.constants())


def _stream(out: Path, series: "Series", count: int, workers: int | None) -> None:
    import numpy as np

    from gridevo.files.stored.streamed import write_batches
    from gridevo.kernels.workers import WorkerError, in_order

    rows = partial(series.rows, precision=np.complex64)
    size = max(_BATCH_BYTES // sum(each.nbytes for each in rows(range(1)).values()), 1)
    parts = (range(first, min(first + size, count)) for first in range(0, count, size))

    def shown(batches: Iterator["Rows"]) -> Iterator["Rows"]:
        for done, batch in enumerate(batches, 1):
            yield batch
            show(min(done * size, count))

    try:
        with (
            output.frame_progress(str(out), count) as show,
            closing(in_order(rows, parts, 1 if count <= size else workers)) as batches,
        ):
            write_batches(out, series.frame, series.constants(), shown(batches), count)
    except WorkerError as error:
        output.fail(f"{error}; {out} was not written")
