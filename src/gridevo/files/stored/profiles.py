"""CSVs of a power delay profile: a delay and a mean power for each tap."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.files.stored.links import cells_of, column_names, read_groups

_SECONDS = {"delay_s": 1.0, "delay_ms": 1e-3, "delay_us": 1e-6, "delay_ns": 1e-9}
_DELAYS = (*_SECONDS, "delay_normalized", "delay_normalised")
_POWERS = ("power_db", "relative_power_db", "gain_db", "power")


@dataclass(frozen=True)
class Profile:
    """`unit` is the delays' in seconds, or None if they count RMS delay spreads."""

    delays: Real
    unit: float | None
    powers: Real
    is_direct: Mask


def is_profile(path: Path) -> bool:
    """Whether a table has powers, where one of paths has complex gains."""
    names = column_names(path, (*_DELAYS, *_POWERS, "gain_re"))
    return "gain_re" not in names and "doppler_hz" not in names and bool(set(names) & {*_POWERS})


def read_profile(path: Path) -> Profile:
    """A tap whose `fading` is "los" is a direct path."""
    names = column_names(path, (*_DELAYS, *_POWERS))
    needed = [next((n for n in kind if n in names), "") for kind in (_DELAYS, _POWERS)]
    if not needed[0]:
        raise ValueError(f"{path} needs a column of delays with its unit: {', '.join(_DELAYS[:5])}")
    if len(groups := list(read_groups(path, needed).values())) != 1:
        raise ValueError(f"{path} holds {len(groups)} profiles; keep the rows of one")
    delays, powers = groups[0].T
    powers = 10 ** ((powers - powers.max()) / 10) if needed[1].endswith("_db") else powers
    if delays.min() < 0 or powers.min() < 0 or not powers.any():
        raise ValueError(
            f"{path}: no delay or power may be negative, and some power must be positive; "
            "name a column of decibels power_db"
        )
    kinds = cells_of(path, needed, "fading") if "fading" in names else [""] * len(delays)
    is_direct = np.array([each.strip().lower().startswith("los") for each in kinds])
    if delays[is_direct].any() or is_direct.all():
        raise ValueError(f"{path}: give the direct path (los) the delay 0, and add a fading tap")
    return Profile(delays, _SECONDS.get(needed[0]), powers, is_direct)
