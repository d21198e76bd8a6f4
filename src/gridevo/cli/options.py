"""Flags that several commands share."""

import functools
import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridevo.notices import PilotWarning, WaveformWarning, warn

if TYPE_CHECKING:
    from gridevo.model.frame import Frame

METHOD_HELP = (
    "refined, data-aided, ge, threshold, omp, lmmse, ongrid-sbl, offgrid-1d, offgrid-2d, "
    "offgrid-2d-combined, ge-lines, ge-fixed, ls-linear or lmmse-interpolation."
)
FORMAT_HELP = "cf32, cf64, ci16, ci8 or cu8; or UHD's fc32, fc64, sc16 or sc8"
MODULATION_HELP = "bpsk, qpsk, 16qam, 64qam or 256qam."

Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Key = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The variable in the file, such as y or results.y."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="How many cores to use. Default: all.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Chooses the random frames.")]
SNR_FLAG = typer.Option(
    "--snr-db", "--snr", metavar="DB", help="Data symbol power over the noise in one cell."
)
RawFormat = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help=f"Of a raw I/Q file: {FORMAT_HELP}."),
]
SampleRate = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Of the samples, if not the frame's. SigMF states its own."),
]
RadioSampleRate = Annotated[
    float | None,
    typer.Option(
        metavar="HZ",
        help="The radio's, at or above the signal's band. Default: as SigMF states, or else twice "
        "the frame's (960000).",
    ),
]
Code = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="Of the LDPC code, such as 1/3 or 0.75. Default: 1/2."),
]
Shift = Annotated[
    float | None,
    typer.Option(
        metavar="HZ",
        help="How far the signal lies above the frequency that the radio was tuned to. "
        "Default: --carrier-frequency less the one that the file states.",
    ),
]
SwapIq = Annotated[
    bool,
    typer.Option(
        "--swap-iq",
        help="I and Q are swapped: mirror samples' spectrum, or conjugate a measured response.",
    ),
]
Received = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="NumPy, MAT, HDF5, text, SigMF, WAV or raw I/Q; or one for each of --antennas.",
    ),
]
NoiseVar = Annotated[
    float | None, typer.Option(metavar="VAR", help="Of one cell. Default: estimated.")
]


def _flag(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


_SOURCE_FLAGS = {
    "key": Key,
    "layout": _flag(
        str,
        "NAME",
        "doppler-delay (N x M), delay-doppler (M x N) or time; time-frequency or frequency-time "
        "for OFDM or a measured response. Default: detected.",
    ),
    "frame_axis": _flag(str, "NAME", "Of a stack: first or last. Default: detected."),
    "antenna_axis": _flag(
        int, "INDEX", "Of an array, from 0. Default: the one that is as long as --antennas."
    ),
    "start": _flag(
        int, "INDEX", "Of the first frame's first time sample, prefix included, from 0."
    ),
    "preamble": _flag(Path, "FILE", "The time samples that come right before each frame."),
    "preamble_key": _flag(str, "NAME", "The variable in that file."),
    "count": _flag(int, "N", "Take only the first N frames."),
    "raw_format": RawFormat,
    "sample_rate": SampleRate,
    "shift": Shift,
    "swap_iq": SwapIq,
}

_FRAME_FLAGS = {
    "doppler_bins": ("N", "Rows of the grid. Default: 32, or the array's."),
    "delay_bins": ("M", "Columns of the grid. Default: 32, or the array's."),
    "max_doppler": ("BINS", "The window's reach in Doppler. Default: 4."),
    "min_doppler": ("BINS", "The lowest Doppler. Default: minus max-doppler."),
    "max_delay": ("BINS", "The window's reach in delay. Default: 4."),
    "min_delay": ("BINS", "The earliest delay, which may be negative. Default: 0."),
    "pilot": ("K,L", "The pilot's Doppler and delay index, from 0. Default: the centre."),
    "pilot_value": ("Z", "Such as 22.36+22.36j, against unit-power data. Default: sqrt(1000)."),
    "guard": ("K,L", "Zero cells on each side of the pilot. Default: 2 max-doppler, max-delay."),
    "pilots": (
        "FILE[:KEY]",
        "A known grid, or one for each frame, in place of the one pilot; or none, chirp, "
        "training, or a scheme's default: comb, guarded or bursts.",
    ),
    "data_mask": (
        "FILE[:KEY]",
        "An array that is 1 where data may lie. Default: all but the guard.",
    ),
    "ignored": ("FILE[:KEY]", "An array that is not 0 where cells tell nothing. Default: none."),
    "scheme": ("NAME", "otfs, ofdm, afdm or single-carrier. Default: otfs."),
    "chirp_rates": ("C1,C2", "AFDM's. Default: the slowest chirp that covers the Dopplers."),
    "waveform": ("NAME", "ideal, rcp, cp, zp or zak. Default: ideal."),
    "pulse": ("NAME", "sinc, rrc, ofdm, ofdm-zero-based or gaussian-sinc. Default: sinc."),
    "rolloff": ("0..1", "Of the pulse rrc. Default: 0.25."),
    "taps": ("FIRST,LAST", "Where sinc or rrc is cut off, such as --taps=-6,10. Default: none."),
    "prefix_length": (
        "SAMPLES",
        "Of the prefix or padding; or a list, one for each symbol. Default: 0.",
    ),
    "window_advance": ("SAMPLES", "How early the receiver reads each slot, under cp. Default: 0."),
    "slot_duration": ("SECONDS", "Between the rows of a measured response. Default: 1 / spacing."),
    "symbol_times": (
        "FILE[:KEY]",
        "The time of each row of a measured response, in seconds; or none. Default: the file's "
        "time stamps.",
    ),
    "fft_size": ("SIZE", "The modem's, under OFDM. Delays count its samples. Default: M."),
    "subcarriers": (
        "FILE[:KEY]",
        "Each column's distance from the carrier, in spacings; or a list, such as "
        "--subcarriers=-36..-1,1..36. Default: M neighbours.",
    ),
    "subcarrier_spacing": ("HZ", "Default: 15e3."),
    "carrier_frequency": ("HZ", "Default: 4e9."),
    "propagation_speed": ("M/S", "Such as 1500 for sound in water. Default: light's."),
    "antennas": ("A", "How many receive. Default: 1, or the recording's channels."),
    "antenna_spacing": ("WAVELENGTHS", "Of a calibrated line, such as 0.5. Default: none."),
    "streams": ("S", "How many layers or users send at once. Default: 1."),
}


@dataclass(frozen=True)
class FrameFlags:
    """A frame's file, and the flags that override it."""

    file: Path | None
    flags: dict[str, str]

    def files(self) -> list[Path]:
        """What must not be written over."""
        from gridevo.files.stored.frames import ARRAY_FIELDS, files_in

        flagged = files_named(*map(self.flags.get, ARRAY_FIELDS))
        return [self.file, *files_in(self.file), *flagged] if self.file else flagged

    def warn_of_idle(self, frame: "Frame") -> None:
        """Of flags that this frame accepts, but does not use."""
        causes = {
            "rolloff": frame.pulse != "rrc" and f"the pulse {frame.pulse!r}; give --pulse rrc",
            "prefix_length": frame.waveform == "ideal" and "the waveform 'ideal'; give --waveform",
        }
        for name, cause in causes.items():
            if cause and name in self.flags and getattr(frame, name):
                warn(WaveformWarning, f"--{name.replace('_', '-')} has no effect under {cause}")

    def settings(self) -> dict[str, Any]:
        """Those of `Frame`'s arguments that the user gave."""
        from gridevo.files.stored.frames import SINGLE_PILOT, frame_settings, read_settings

        settings = read_settings(self.file) if self.file else {}
        settings |= frame_settings(self.flags, Path())
        for name in sorted(SINGLE_PILOT & self.flags.keys()) if "pilots" in settings else ():
            flag = "--" + name.replace("_", "-")
            warn(PilotWarning, f"{flag} is for the single pilot, and has no effect beside pilots")
        return settings


def files_named(*texts: str | None) -> list[Path]:
    """The files that flags of the form FILE[:KEY] name."""
    from gridevo.files.arrays.opening import file_and_key

    return [file_and_key(text)[0] for text in texts if text]


Command = Callable[..., None]


def with_frame_flags(command: Command) -> Command:
    """Offer --frame and a flag for each field; `command` gets them as `frame_flags`."""

    def gather(frame: Path | None, **given: str | None) -> FrameFlags:
        return FrameFlags(frame, {name: text for name, text in given.items() if text is not None})

    flags = {"frame": _flag(Path, "TOML", "The frame's settings. The flags below override them.")}
    flags |= {name: _flag(str, *words) for name, words in _FRAME_FLAGS.items()}
    return _with_flags(command, "frame_flags", flags, gather)


def with_source_flags(command: Command) -> Command:
    """Offer the flags on how to read a file; `command` gets `Source`'s as `source_flags`."""
    return _with_flags(command, "source_flags", _SOURCE_FLAGS, dict)


def _with_flags(
    command: Command, name: str, flags: dict[str, Any], gather: Callable[..., Any]
) -> Command:
    """`command` with optional `flags` in place of one parameter, which `gather` makes of them."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        value = gather(**{flag: given.pop(flag) for flag in flags})
        command(**{name: value}, **given)

    kept = [each for each in inspect.signature(command).parameters.values() if each.name != name]
    added = [
        inspect.Parameter(flag, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for flag, kind in flags.items()
    ]
    gathered.__signature__ = inspect.Signature(kept + added)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in kept + added}
    return gathered


def option_flag(owner: str, example: str) -> Any:
    """The flag whose values `assignments` reads."""
    text = f"An option of the {owner}, such as {example}. Repeatable."
    return typer.Option("--option", "-O", metavar="NAME=VALUE", help=text)


def assignments(given: list[str] | None) -> dict[str, Any]:
    """NAME=VALUE flags as options. A value is read as in TOML, as a pair, or else as text."""
    options = {}
    for each in given or ():
        name, equals, text = each.partition("=")
        if not equals:
            raise ValueError(f"an option is written NAME=VALUE, such as r_min=0.5; got {each!r}")
        options[name.strip().replace("-", "_")] = _value(text)
    return options


def _value(text: str) -> Any:
    for spelling in (text, text.lower(), f"0{text}", f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text
