"""From each frame's record to one row of results."""

import math
from typing import Any

import numpy as np

from gridevo.arrays import Real
from gridevo.model.modulation import constellation
from gridevo.sweep.config import Point
from gridevo.sweep.job import Record
from gridevo.sweep.methods import TRUE_CHANNEL
from gridevo.theory.metrics import decibels, ebn0_db

Row = dict[str, Any]

_Z = 1.96  # for 95% intervals


def summarise(point: Point, records: list[Record]) -> Row:
    """The row of results.csv for a point."""
    job = point.job

    def column(name: str) -> Real:
        return np.array([record[name] for record in records if name in record], float)

    bits = constellation(job.scoring.modulation).bits_per_symbol
    row: Row = {"method": point.label, "snr_db": job.snr_db, **point.swept, "frames": len(records)}
    if job.method.name != TRUE_CHANNEL:
        row |= _nmse(column("nmse"))
    row["failures"] = sum("failure" in record for record in records)
    if column("seconds").size:
        row["time_ms"] = 1e3 * column("seconds").mean()
    for name in ("iterations", "grid_points", "operations"):
        if column(name).size:
            row[name] = column(name).mean()
    if matched := column("matched").sum():
        row |= {
            f"{axis}_rmse": math.sqrt(column(f"{axis}_squares").sum() / matched)
            for axis in ("doppler", "delay")
        }
    if column("missed").size:
        row |= {"missed_paths": column("missed").mean(), "false_paths": column("false").mean()}
    row["ebn0_db"] = ebn0_db(job.channel.frame, job.snr_db, bits)
    if column("bits").size:
        row |= _error_rates(column("bit_errors"), column("bits"))
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in row.items()
    }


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


def _error_rates(errors: Real, bits: Real) -> Row:
    """Errors come in bursts, so the BER's interval is over frames, not bits."""
    low, high = _mean_interval(errors / bits) if errors.any() else (0.0, 3 / bits.sum())
    count, rate = errors.size, np.mean(errors > 0)
    middle, scale = rate + _Z**2 / (2 * count), 1 + _Z**2 / count
    half = _Z * math.sqrt(rate * (1 - rate) / count + _Z**2 / (4 * count**2))
    return {
        "bits": int(bits.sum()),
        "bit_errors": int(errors.sum()),
        "ber": errors.sum() / bits.sum(),
        "ber_low": low,
        "ber_high": min(high, 1.0),
        "fer": rate,
        "fer_low": (middle - half) / scale if rate else 0.0,
        "fer_high": (middle + half) / scale if rate < 1 else 1.0,
    }


def _mean_interval(values: Real) -> tuple[float, float]:
    """Normal in the logarithm of the mean, which suits a skewed, positive quantity."""
    mean = float(values.mean())
    if values.size < 2 or not 0 < mean < math.inf:
        return (0.0, math.inf) if values.size < 2 else (mean, mean)
    factor = math.exp(_Z * (values / mean).std(ddof=1) / math.sqrt(values.size))
    return mean / factor, mean * factor
