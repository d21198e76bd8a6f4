"""Flags that several commands share."""

import functools
import inspect
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from gridevo.files.access import check_suffix
from gridevo.notices import PilotWarning, WaveformWarning, warn

if TYPE_CHECKING:
    from gridevo.model.frame import Frame

METHOD_HELP = (
    "refined, data-aided, ge, threshold, omp, lmmse, ongrid-sbl, offgrid-1d, offgrid-2d, "
    "offgrid-2d-combined, ge-lines, ge-fixed, ls-linear or lmmse-interpolation."
)
FORMAT_HELP = "cf32, cf64, ci16, ci8 or cu8; or UHD's fc32, fc64, sc16 or sc8"
MODULATIONS = "bpsk, qpsk, 16qam, 64qam or 256qam."


def flag(metavar: str, text: str, *names: str, default: Any = None) -> Any:
    """A flag that takes a value. It is required if its `default` is `...`."""
    return typer.Option(default, *names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    """A flag that takes no value."""
    return typer.Option(False, name, help=text)


def output(suffixes: Sequence[str], text: str, *names: str, default: str | None = None) -> Any:
    """A flag that names a file to write, whose extension must be one of `suffixes`."""

    def checked(path: Path | None) -> Path | None:
        check_suffix(path, suffixes)
        return path

    return typer.Option(default, *names, metavar="FILE", help=text, callback=checked)


def option_flag(owner: str, example: str) -> Any:
    """The flag whose values `assignments` reads."""
    text = f"An option of the {owner}, such as {example}. Repeatable."
    return flag("NAME=VALUE", text, "--option", "-O")


RESULT_SUFFIXES = (".npz", ".mat", ".csv")
SNR_HELP = "Data symbol power over the noise in one cell."
JSON = switch("--json", "Print JSON instead of a table.")
WORKERS = flag("N", "How many cores to use. Default: all.")
NOISE_VAR = flag("VAR", "Of one cell. Default: estimated.")
RECEIVED = typer.Argument(
    metavar="FILE",
    help="NumPy, MAT, HDF5, text, SigMF, WAV or raw I/Q; or one for each of --antennas.",
)

SOURCE_FLAGS = {
    "key": (str, flag("NAME", "The variable in the file, such as y or results.y.")),
    "layout": (
        str,
        flag(
            "NAME",
            "doppler-delay (N x M), delay-doppler (M x N) or time; time-frequency or "
            "frequency-time for OFDM or a measured response. Default: detected.",
        ),
    ),
    "frame_axis": (str, flag("NAME", "Of a stack: first or last. Default: detected.")),
    "antenna_axis": (int, flag("INDEX", "From 0. Default: the array's that fits --antennas.")),
    "start": (int, flag("INDEX", "Of the first frame's first sample, prefix included, from 0.")),
    "preamble": (Path, flag("FILE", "The time samples that come right before each frame.")),
    "preamble_key": (str, flag("NAME", "The variable in that file.")),
    "count": (int, flag("N", "Take only the first N frames.")),
    "format": (str, flag("NAME", f"Of a raw I/Q file: {FORMAT_HELP}.")),
    "sample_rate": (float, flag("HZ", "Of the samples, if not the frame's. SigMF states its own.")),
    "shift": (
        float,
        flag(
            "HZ",
            "How far the signal lies above the frequency that the radio was tuned to. "
            "Default: --carrier-frequency less the one that the file states.",
        ),
    ),
    "swap_iq": (
        bool,
        switch("--swap-iq", "I and Q are swapped: mirror the spectrum, or conjugate a response."),
    ),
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
            spelt = "--" + name.replace("_", "-")
            warn(PilotWarning, f"{spelt} is for the single pilot, and has no effect beside pilots")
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

    file = Path, flag("TOML", "The frame's settings. The flags below override them.")
    fields = {name: (str, flag(*words)) for name, words in _FRAME_FLAGS.items()}
    return _with_flags(command, "frame_flags", {"frame": file, **fields}, gather)


def with_source_flags(*names: str) -> Callable[[Command], Command]:
    """Offer these flags on how to read a file, or all; a command gets them as `source_flags`."""
    flags = {name: SOURCE_FLAGS[name] for name in names or SOURCE_FLAGS}
    return lambda command: _with_flags(command, "source_flags", flags, dict)


def _with_flags(
    command: Command, name: str, flags: dict[str, Any], gather: Callable[..., Any]
) -> Command:
    """`command` with optional `flags` in place of one parameter, which `gather` makes of them."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        value = gather(**{field: given.pop(field) for field in flags})
        command(**{name: value}, **given)

    kept = [each for each in inspect.signature(command).parameters.values() if each.name != name]
    added = [
        inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind)
        for field, (kind, option) in flags.items()
    ]
    gathered.__signature__ = inspect.Signature(kept + added)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in kept + added}
    return gathered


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
