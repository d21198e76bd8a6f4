"""A single carrier, and its bursts of known samples."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Mask
from gridevo.model.pilots import Layout, Room, chirp
from gridevo.model.schemes.base import Scheme


def _bursts(room: Room, table: Mapping[str, Any]) -> tuple[Complex, Mask]:
    """`length` known samples in `every` so many, counted along the rows."""
    cells = math.prod(room.shape)
    # Of such a burst's echo, more samples are free of data than the channel has taps.
    usual = min(2 * math.ceil(room.max_delay) + 3, cells)
    length = checks.whole("the bursts' length", table.get("length", usual), 1, cells)
    every = table.get("every", max(room.spacing(cells), length))
    every = checks.whole("the bursts' every", every, length)
    places = (np.arange(cells) - (cells - length) % every // 2).reshape(room.shape)
    known = (places >= 0) & (places % every < length)
    return chirp((1, length))[0, places % every % length] * known, ~known


class SingleCarrier(Scheme):
    """S = X: the grid holds the samples themselves."""

    axis = None
    words = "slot", "sample"
    layout = Layout("bursts", ("length", "every"), _bursts)
