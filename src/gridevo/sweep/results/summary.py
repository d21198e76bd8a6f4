"""From each frame's record to one row of results."""

import math
from typing import Any

import numpy as np

from gridevo.arrays import Real
from gridevo.model.modulation import constellation
from gridevo.sweep.jobs.methods import TRUE_CHANNEL
from gridevo.sweep.storage.store import Record
from gridevo.theory.metrics import decibels

Row = dict[str, Any]

_Z = 1.96  # for 95% intervals
_NO_NUMBERS = ("failure", "targets")

TARGET_ERRORS = {
    "range_rmse_m": "range_bound_m",
    "speed_rmse_m_s": "speed_bound_m_s",
    "angle_rmse_deg": "angle_bound_deg",
}
"""A target's errors in the order of a record, each with the column of its bound."""


def summarise(job: dict[str, Any], records: list[Record]) -> Row:
    """The measured columns of results.csv, for a job as it is stored."""
    names = dict.fromkeys(name for each in records for name in each if name not in _NO_NUMBERS)
    columns = {
        name: np.array([record[name] for record in records if name in record], float)
        for name in names
    }
    row: Row = {"frames": len(records)}
    if job["method"] != TRUE_CHANNEL and "nmse" in columns:
        row |= _nmse(columns["nmse"])
    if "bayesian" in columns:
        row["bound"] = {0: "classical", 1: "Bayesian"}.get(columns["bayesian"].mean(), "mixed")
    row["failures"] = sum("failure" in record for record in records)
    times = {"seconds": "time_ms", "detector_seconds": "detector_time_ms"}
    row |= {column: 1e3 * columns[name].mean() for name, column in times.items() if name in columns}
    counts = ("iterations", "grid_points", "operations")
    row |= {name: columns[name].mean() for name in counts if name in columns}
    row |= _path_errors(columns) | _ebn0(job, columns)
    if "false_alarms" in columns:
        row |= _detections(columns, [record["targets"] for record in records])
    if "bits" in columns:
        row |= _bit_errors(columns)
    return {name: x.item() if isinstance(x, np.generic) else x for name, x in row.items()}


def summarise_targets(records: list[Record]) -> list[Row]:
    """The measured columns of targets.csv. Errors are over the frames that detect the target."""
    rows = []
    by_frame = [record["targets"] for record in records if "targets" in record]
    for number, frames in enumerate(zip(*by_frame, strict=True), 1):
        found = [squares for squares in frames if squares is not None]
        row: Row = {"target": number, "frames": len(frames)}
        if "false_alarms" in records[0]:
            row |= _share("detection_probability", len(found) / len(frames), len(frames))
        errors = (math.sqrt(sum(squares) / len(found)) for squares in zip(*found, strict=False))
        rows.append(row | dict(zip(TARGET_ERRORS, errors, strict=False)))
    return rows


def _detections(columns: dict[str, Real], targets: list[list[Any]]) -> Row:
    alarms, found = columns["false_alarms"], [x is not None for frame in targets for x in frame]
    # A frame's targets share its clutter, so they count as one trial.
    row = _share("detection_probability", np.mean(found), alarms.size) if found else {}
    row |= _share("false_alarm_probability", np.mean(alarms > 0), alarms.size)
    return row | {x: columns[x].mean() for x in ("false_alarms", "clutter_returns") if x in columns}


def _nmse(errors: Real) -> Row:
    low, high = _mean_interval(errors)
    # The median's interval is a pair of order statistics.
    ordered = np.sort(errors)
    rank = max(math.floor((errors.size - _Z * math.sqrt(errors.size)) / 2) - 1, 0)
    ratios = {
        "nmse_db": errors.mean(),
        "nmse_low_db": low,
        "nmse_high_db": high,
        "median_nmse_db": np.median(errors),
        "median_low_db": ordered[rank],
        "median_high_db": ordered[-1 - rank],
    }
    return {name: decibels(float(ratio)) for name, ratio in ratios.items()}


def _path_errors(columns: dict[str, Real]) -> Row:
    def rmse(count: str, squares: str, column: str) -> Row:
        paths = columns[count].sum()
        return {
            column.format(axis): math.sqrt(columns[squares.format(axis)].sum() / paths)
            for axis in ("doppler", "delay")
            if paths
        }

    row: Row = {}
    if "located" in columns:
        row |= rmse("located", "located_{}_squares", "{}_rmse")
        row["scored_paths"] = columns["located"].mean()
    if "missed" in columns:
        row |= rmse("matched", "{}_squares", "matched_{}_rmse")
        row |= {"missed_paths": columns["missed"].mean(), "false_paths": columns["false"].mean()}
    return row


def _ebn0(job: dict[str, Any], columns: dict[str, Real]) -> Row:
    if "ebn0_db" in job:
        return {"ebn0_db": job["ebn0_db"]}
    if "bits" not in columns:
        return {}
    # Release 1 did not store it. Its frames had one pilot, and no code.
    bits = columns["bits"][0]
    cells = bits / constellation(job["modulation"]).bits_per_symbol
    energy = cells + abs(complex(job["frame"]["pilot_value"])) ** 2
    return {"ebn0_db": job["snr_db"] + decibels(energy / bits)}


def _bit_errors(columns: dict[str, Real]) -> Row:
    """Bits are delivered only in a block without error. An uncoded frame is one block."""
    bits, errors = columns["bits"], columns["bit_errors"]
    row: Row = {"bits": int(bits.sum()), "bit_errors": int(errors.sum())}
    row |= _rate("ber", errors, bits) | _share("fer", np.mean(errors > 0), errors.size)
    lost = "fer"
    if "blocks" in columns:
        bits, errors, lost = columns["information_bits"], columns["information_errors"], "bler"
        row |= {"information_bits": int(bits.sum()), "information_errors": int(errors.sum())}
        row |= {"blocks": int(columns["blocks"].sum())}
        row |= {"block_errors": int(columns["block_errors"].sum())}
        # A frame's blocks fade together, so they count as one trial.
        blocks = _share("bler", row["block_errors"] / row["blocks"], errors.size)
        row |= _rate("coded_ber", errors, bits) | blocks
        if not errors.any():  # a block that fails may lose half of its bits
            row["coded_ber_high"] = row["bler_high"] / 2
    ends = {"": "", "_low": "_high", "_high": "_low"}
    return row | {
        f"delivered_bits{end}": bits.mean() * (1 - row[lost + other]) for end, other in ends.items()
    }


def _rate(name: str, errors: Real, bits: Real) -> Row:
    """Errors come in bursts, so the interval is over frames, not bits."""
    low, high = _mean_interval(errors / bits) if errors.any() else (0.0, 3 / bits.sum())
    return {name: errors.sum() / bits.sum(), f"{name}_low": low, f"{name}_high": min(high, 1.0)}


def _share(name: str, rate: Any, count: int) -> Row:
    """With Wilson's interval."""
    middle, scale = rate + _Z**2 / (2 * count), 1 + _Z**2 / count
    half = _Z * math.sqrt(rate * (1 - rate) / count + _Z**2 / (4 * count**2))
    return {
        name: rate,
        f"{name}_low": (middle - half) / scale if rate else 0.0,
        f"{name}_high": (middle + half) / scale if rate < 1 else 1.0,
    }


def _mean_interval(values: Real) -> tuple[float, float]:
    """Normal in the logarithm of the mean, which suits a skewed, positive quantity."""
    mean = float(values.mean())
    if values.size < 2 or not 0 < mean < math.inf:
        return (0.0, math.inf) if values.size < 2 else (mean, mean)
    factor = math.exp(_Z * (values / mean).std(ddof=1) / math.sqrt(values.size))
    return mean / factor, mean * factor
