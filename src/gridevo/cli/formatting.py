"""Paths and estimates as table rows, as JSON, and as files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.files.stored import padded, path_arrays, write_arrays
from gridevo.files.tables import write_csv
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths
from gridevo.theory.metrics import decibels

_COLUMNS = ("frame", "gain_re", "gain_im", "doppler", "delay", "doppler_hz", "delay_s", "speed_kmh")
_ERRORS = ("doppler_errors", "delay_errors", "gain_errors")


def path_rows(frame: Frame, paths: Paths) -> list[dict[str, str]]:
    """Rows for people, with standard errors where the method gives them."""
    rows = []
    for number, path in enumerate(path_entries(frame, paths), 1):
        gain = complex(*path["gain"])
        spread = {
            axis: f" +-{path[f'{axis}_error']:.3f}" if f"{axis}_error" in path else ""
            for axis in ("doppler", "delay")
        }
        rows.append(
            {
                "path": str(number),
                "|gain|": f"{abs(gain):#.3g}",
                "phase deg": f"{math.degrees(np.angle(gain)):z.0f}",
                "Doppler bins": f"{path['doppler']:z.3f}{spread['doppler']}",
                "delay bins": f"{path['delay']:z.3f}{spread['delay']}",
                "Hz": f"{path['doppler_hz']:z.1f}",
                "km/h": f"{path['speed_kmh']:z.1f}",
                "us": f"{path['delay_s'] * 1e6:z.3f}",
                "": "crowded" if path.get("crowded") else "",
            }
        )
    return rows


def path_entries(frame: Frame, paths: Paths) -> list[dict[str, Any]]:
    """Each path in bins and in physical units."""
    columns = {
        "gain": np.column_stack([paths.gains.real, paths.gains.imag]),
        "doppler": paths.dopplers,
        "delay": paths.delays,
        "doppler_hz": paths.dopplers * frame.doppler_bin_hz,
        "delay_s": paths.delays * frame.delay_bin_s,
        "speed_kmh": paths.dopplers * frame.doppler_bin_kmh,
    }
    if isinstance(paths, ResolvedPaths) and paths.crowded is not None:
        columns |= {name.removesuffix("s"): getattr(paths, name) for name in (*_ERRORS, "crowded")}
    return [
        dict(zip(columns, values, strict=True))
        for values in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]


def bin_sizes(frame: Frame) -> dict[str, float]:
    """One Doppler bin and one delay bin, under the names of a path's physical units."""
    return {
        "doppler_hz": frame.doppler_bin_hz,
        "speed_kmh": frame.doppler_bin_kmh,
        "delay_s": frame.delay_bin_s,
        "delay_us": frame.delay_bin_s * 1e6,
    }


def bin_summary(frame: Frame) -> str:
    """`bin_sizes` for people.

    >>> bin_summary(Frame())
    'One Doppler bin is 468.75 Hz, or 126.5 km/h at 4000 MHz. One delay bin is 2.083 us.'
    """
    return (
        "One Doppler bin is {doppler_hz:.5g} Hz, or {speed_kmh:.4g} km/h at {0:g} MHz. "
        "One delay bin is {delay_us:.4g} us."
    ).format(frame.carrier_frequency / 1e6, **bin_sizes(frame))


def estimate_entry(frame: Frame, result: Estimate) -> dict[str, Any]:
    """One frame of --json."""
    return {
        "noise_var": result.noise_var,
        "paths": path_entries(frame, result.paths),
        "resolved": path_entries(frame, result.resolved),
        "diffuse_fraction": result.diffuse_fraction,
        "iterations": result.iterations,
        "converged": result.converged,
        "warnings": result.warnings,
    }


def summary(result: Estimate) -> str:
    """What the table of paths leaves unsaid."""
    parts = [f"{len(result.resolved)} path(s)", f"noise variance {result.noise_var:.3g}"]
    if result.diffuse_fraction:
        parts.append(f"diffuse power {decibels(result.diffuse_fraction):.0f} dB")
    parts.append(
        f"{result.iterations} iteration(s)" + ("" if result.converged else ", not converged")
    )
    return ", ".join(parts)


def save_estimates(path: Path, frame: Frame, method: str, results: Sequence[Estimate]) -> None:
    """.npz and .mat hold everything. A CSV holds the whole estimate, one path a row."""
    if path.suffix.lower() == ".csv":
        rows = (
            {"frame": index, "gain_re": entry["gain"][0], "gain_im": entry["gain"][1], **entry}
            for index, result in enumerate(results)
            for entry in path_entries(frame, result.paths)
        )
        write_csv(path, _COLUMNS, rows)
        return
    resolved = [result.resolved for result in results]
    arrays = {
        "method": method,
        "noise_var": np.array([result.noise_var for result in results]),
        **path_arrays([result.paths for result in results]),
        **path_arrays(resolved, "resolved_"),
    }
    if any(each.crowded is not None for each in resolved):
        for name in (*_ERRORS, "crowded"):
            vectors = [getattr(each, name) if len(each) else np.empty(0) for each in resolved]
            arrays[f"resolved_{name}"] = padded(vectors, bool if name == "crowded" else float)
    write_arrays(path, frame, arrays)
