"""Paths and estimates as tables, as notes, as JSON, and as files."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import limits
from gridevo.cli.output import print_table
from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.files.grids.loaded import Loaded
from gridevo.files.stored.arrays import padded, path_arrays, write_arrays
from gridevo.files.stored.paths import gain_columns
from gridevo.files.text.table import write_csv
from gridevo.interference.result import Interference
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths, magnitudes
from gridevo.notices import kind_of, note
from gridevo.theory.metrics import decibels

_FRAMES_SHOWN = 10
_PATHS_SHOWN = 20
_COLUMNS = ("doppler", "delay", "doppler_hz", "delay_s", "speed_kmh")
_RANGE_COLUMNS = ("range_m", "radial_speed_m_s", "radial_speed_kmh")
_DETAILS = (
    "doppler_errors",
    "delay_errors",
    "gain_errors",
    "crowded",
    "doppler_spreads",
    "delay_spreads",
    "angle_errors",
)
_IN_DEGREES = {"angle_errors": "angle_error_deg"}
_LEGS = {"one-way": 1, "round-trip": 2}
"""How often a path covers the range, on each kind of trip."""

_FRAMES_NOTED = 5  # with their interference


def print_tables(loaded: Loaded, method: str, results: list[Estimate], trip: str | None) -> None:
    """The resolved paths of the first few frames, and the size of a bin."""
    frame = loaded.frame
    for index, result in enumerate(results[:_FRAMES_SHOWN]):
        place = ""
        if details := loaded.place(index):
            place = f" at sample {details['start']:.2f}, offset {details['offset_hz']:z.0f} Hz"
        print("\n" * (index > 0) + f"frame {index}{place}, {method}: {_summary(result)}")
        print_table(path_rows(frame, result.resolved, trip)[:_PATHS_SHOWN])
    if (more := len(results) - _FRAMES_SHOWN) > 0:
        print(f"\n... and {more} more frames; --json and --out give them all")
    print(
        f"\nOne Doppler bin is {frame.doppler_bin_hz:.5g} Hz, or {frame.doppler_bin_kmh:.4g} km/h "
        f"at {frame.carrier_frequency / 1e6:g} MHz. "
        f"One delay bin is {frame.delay_bin_s * 1e6:.4g} us."
    )
    if trip:
        sizes = "they are {radial_speed_m_s:.4g} m/s of radial speed and {range_m:.4g} m of range."
        hint = " For echoes, give --round-trip." if trip == "one-way" else ""
        print(
            "One way," if hint else "On a round trip,", sizes.format(**_units(frame, trip)) + hint
        )


def print_json(loaded: Loaded, method: str, results: list[Estimate], trip: str | None) -> None:
    """Everything, with one bin under the names of a path's physical units."""
    frame, trip = loaded.frame, trip or "one-way"
    frames = [estimate_entry(frame, each, trip) | loaded.place(i) for i, each in enumerate(results)]
    sizes = _units(frame, trip) | {"delay_us": frame.delay_bin_s * 1e6}
    print(json.dumps({"method": method, "trip": trip, "bin": sizes, "frames": frames}))


def path_rows(frame: Frame, paths: Paths, trip: str | None = None) -> list[dict[str, str]]:
    """Rows for people, with standard errors and spreads where the method gives them.

    With a `trip`, range and radial speed take the place of the path's own speed.
    """
    entries = path_entries(frame, paths, trip)
    axes = {"doppler": "Doppler", "delay": "delay"}
    spread = [axis for axis in axes if any(f"{axis}_spread" in path for path in entries)]
    rows, sizes = [], magnitudes(paths)
    for number, path in enumerate(entries, 1):
        row = {"path": str(number), "|gain|": f"{sizes[number - 1]:#.3g}"}
        if "gain" in path:
            row["phase deg"] = f"{math.degrees(np.angle(complex(*path['gain']))):z.0f}"
        for axis, name in axes.items():
            error = f" +-{path[f'{axis}_error']:.3f}" if f"{axis}_error" in path else ""
            row[f"{name} bins"] = f"{path[axis]:z.3f}{error}"
        if "angle_deg" in path:
            error = f" +-{path['angle_error_deg']:.2f}" if "angle_error_deg" in path else ""
            row["angle deg"] = f"{path['angle_deg']:z.2f}{error}"
        row["Hz"] = _finely(path["doppler_hz"], frame.doppler_bin_hz)
        if not trip:
            row["km/h"] = _finely(path["speed_kmh"], frame.doppler_bin_kmh)
        row["us"] = _finely(path["delay_s"] * 1e6, frame.delay_bin_s * 1e6, 3)
        if trip:
            steps = _units(frame, trip)
            row["range m"] = _finely(path["range_m"], steps["range_m"])
            row["radial m/s"] = _finely(path["radial_speed_m_s"], steps["radial_speed_m_s"])
            row["radial km/h"] = _finely(path["radial_speed_kmh"], steps["radial_speed_kmh"])
        for axis in spread:
            size = path.get(f"{axis}_spread")
            row[f"{axes[axis]} spread"] = f"{size:.3f}" if size else ""
        rows.append(row | {"": "crowded" if path.get("crowded") else ""})
    return rows


def _finely(value: float, step: float, least: int = 1) -> str:
    """With the decimals that show a hundredth of a bin."""
    return f"{value:z.{max(math.ceil(2 - math.log10(step)), least)}f}"


def path_entries(frame: Frame, paths: Paths, trip: str | None = None) -> list[dict[str, Any]]:
    """Each path in bins and in physical units. A spread of zero is left out."""
    parts = np.stack([paths.gains.real, paths.gains.imag], -1)
    columns = {
        "gains" if paths.gains.ndim > 1 else "gain": parts,
        "doppler": paths.dopplers,
        "delay": paths.delays,
    }
    for name, step in _units(frame, trip).items():
        columns[name] = step * (paths.delays if name in ("delay_s", "range_m") else paths.dopplers)
    if paths.angles is not None:
        columns["angle_deg"] = paths.angles
    for name in _DETAILS if isinstance(paths, ResolvedPaths) else ():
        if (values := getattr(paths, name)) is not None:
            columns[_IN_DEGREES.get(name, name.removesuffix("s"))] = values
    return [
        {n: v for n, v in zip(columns, row, strict=True) if v or not n.endswith("_spread")}
        for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]


def _units(frame: Frame, trip: str | None) -> dict[str, float]:
    """What one bin amounts to. A positive speed is an approach."""
    units = {
        "doppler_hz": frame.doppler_bin_hz,
        "delay_s": frame.delay_bin_s,
        "speed_kmh": frame.doppler_bin_kmh,
    }
    if trip:
        units["range_m"] = frame.delay_bin_s * frame.propagation_speed / _LEGS[trip]
        units["radial_speed_m_s"] = frame.doppler_bin_kmh / 3.6 / _LEGS[trip]
        units["radial_speed_kmh"] = frame.doppler_bin_kmh / _LEGS[trip]
    return units


def estimate_entry(frame: Frame, result: Estimate, trip: str | None = None) -> dict[str, Any]:
    """One frame of --json."""
    return {
        "noise_var": result.noise_var,
        "paths": path_entries(frame, result.paths, trip),
        "resolved": path_entries(frame, result.resolved, trip),
        "diffuse_fraction": result.diffuse_fraction,
        "iterations": result.iterations,
        "converged": result.converged,
        **interference_entry(result.interference),
        **warning_entries(result.warnings),
    }


def warning_entries(texts: Sequence[str]) -> dict[str, Sequence[str]]:
    """A frame's warnings in --json, and the name of each one's kind."""
    return {"warnings": texts, "warning_kinds": [kind_of(text).__name__ for text in texts]}


def _summary(result: Estimate) -> str:
    """What the table of paths leaves unsaid."""
    parts = [f"{len(result.resolved)} path(s)", f"noise variance {result.noise_var:.3g}"]
    if result.diffuse_fraction:
        parts.append(f"diffuse power {decibels(result.diffuse_fraction):.0f} dB")
    parts.append(
        f"{result.iterations} iteration(s)" + ("" if result.converged else ", not converged")
    )
    return ", ".join(parts)


def save_estimates(
    path: Path, frame: Frame, method: str, results: Sequence[Estimate], trip: str | None = None
) -> None:
    """.npz and .mat hold everything. A CSV holds the whole estimate, one path a row."""
    if path.suffix.lower() == ".csv":
        gains = gain_columns(frame.response_shape[:-2])
        rows = (
            {"frame": index, **entry}
            | dict(zip(gains, np.ravel(entry.get("gains") or entry["gain"]).tolist(), strict=True))
            for index, result in enumerate(results)
            for entry in path_entries(frame, result.paths, trip)
        )
        angles = ["angle_deg"] * any(result.paths.angles is not None for result in results)
        write_csv(path, ["frame", *gains, *_COLUMNS, *_RANGE_COLUMNS * bool(trip), *angles], rows)
        return
    resolved = [result.resolved for result in results]
    arrays: dict[str, Any] = {
        "method": method,
        "noise_var": np.array([result.noise_var for result in results]),
        **path_arrays([result.paths for result in results]),
        **path_arrays(resolved, "resolved_"),
    }
    # MATLAB's files before version 7.3 cannot hold a much larger array.
    if len(results) * math.prod(frame.response_shape) <= limits.MAX_ARRAY_VALUES:
        arrays["response"] = np.array([result.response for result in results])
        arrays["response_variance"] = np.array([result.response_variance for result in results])
    else:
        note(f"so many responses are not saved in {path}; take fewer frames with --count")
    for name in _DETAILS:
        given = [getattr(each, name) for each in resolved]
        if any(each is not None for each in given):
            vectors = [np.empty(0) if each is None else each for each in given]
            arrays[f"resolved_{name}"] = padded(vectors, bool if name == "crowded" else float)
    if trip:
        units, arrays["trip"] = _units(frame, trip), trip
        for prefix in ("", "resolved_"):
            speeds = arrays[f"{prefix}dopplers"] * units["radial_speed_m_s"]
            arrays[f"{prefix}ranges_m"] = arrays[f"{prefix}delays"] * units["range_m"]
            arrays[f"{prefix}radial_speeds_m_s"] = speeds
    write_arrays(path, frame, arrays)


def note_interference(frames: Sequence[Interference | None]) -> None:
    """That of the first few frames that have any."""
    found = [(index, each) for index, each in enumerate(frames) if each]
    for index, each in found[:_FRAMES_NOTED]:
        note(f"frame {index}: " * (len(frames) > 1) + f"took out {each}")
    if len(found) > _FRAMES_NOTED:
        note(f"{len(found) - _FRAMES_NOTED} more frames had interference; --json lists them all")


def interference_entry(found: Interference | None) -> dict[str, Any]:
    """A frame's in --json."""
    if not found:
        return {"interference": None}
    tones = zip(found.tone_frequencies.tolist(), found.tone_powers.tolist(), strict=True)
    return {
        "interference": {
            "tones": [{"frequency_hz": hertz, "power": power} for hertz, power in tones],
            "impulse_share": found.impulse_share,
            "spectrum_spread_db": found.spectrum_spread_db,
        }
    }
