"""`gridevo simulate`."""

from functools import partial
from pathlib import Path

import typer

from gridevo.cli import options
from gridevo.cli.options import flag, output
from gridevo.cli.output import progress
from gridevo.files.access import check_outputs
from gridevo.notices import issue

_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5")
_CHANNEL_HELP = (
    "paper, slow, awgn, rician, epa, eva, etu, tdl-a to tdl-e, cdl-a to cdl-e, dense, scene, or a "
    ".csv file of paths."
)
_IMPAIRMENT_HELP = (
    "backoff_db, carrier_offset_hz, doppler_rate_hz_s, phase_noise_hz, tone_db, impulse_db, "
    "hump_db, iq_gain_db, iq_phase_deg, converter_bits, and others that describe these. Repeatable."
)


@options.with_frame_flags
def simulate(
    frame_flags: options.FrameFlags,
    out: Path = output(_SUFFIXES, ".npz or .mat; or .h5, for any number.", default="frames.npz"),
    frames: int = flag("N", "How many.", default=1),
    snr_db: str = flag("DB", options.SNR_HELP, "--snr-db", "--snr", default="20"),
    seed: int = flag("N", "Chooses the random frames.", default=0),
    channel: str = flag("NAME", _CHANNEL_HELP, default="paper"),
    option: list[str] | None = options.option_flag("channel", "speed_kmh=120"),
    impairment: list[str] | None = flag("NAME=VALUE", _IMPAIRMENT_HELP, "--impairment", "-I"),
    modulation: str = flag("NAME", options.MODULATIONS, default="qpsk"),
    data: bool = typer.Option(True, help="Send data around the pilot."),
    label: list[str] | None = flag(
        "NAME", "Store each frame's true response too: delay-doppler or time-frequency. Repeatable."
    ),
    workers: int | None = flag("N", "How many cores make an .h5. Default: all."),
) -> None:
    """Make seeded frames, with their true paths, SNR and geometry.

    The SNR, a channel's option or an impairment may be a range such as 0..30, from which each
    frame draws its own.
    """
    from gridevo import Frame, checks
    from gridevo.channels.series import Series, ranged

    frame = Frame(**frame_flags.settings())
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
    try:
        level = float(level) if isinstance(level, str) else level
    except ValueError:
        raise ValueError(f"--snr-db is a number, or a range such as 0..30; got {level!r}") from None
    labels = tuple(dict.fromkeys(each.lower() for each in label or ()))
    series = Series(frame, channel, chosen, faults, level, seed, modulation, data, labels)
    issue(series.check())
    check_outputs([out], [*frame_flags.files(), Path(chosen.get("file", "."))])
    if out.suffix.lower() in (".npz", ".mat"):
        series.write(out, frames)
    else:
        with progress(f"{out} was not written", quiet_seconds=10) as show:
            series.stream(out, frames, workers, partial(show, str(out)))
    size = f"{frame.doppler_bins} x {frame.delay_bins}"
    shown = f"{level:g}" if isinstance(level, float) else level
    print(f"Wrote {frames} frame(s) of {size} at {shown} dB SNR to {out}")
