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
    """`length` known samples in `every` so many, counted along the rows. Streams take turns."""
    cells = math.prod(room.shape)
    # Of such a burst's echo, more samples are free of data than the channel has taps.
    usual = min(2 * math.ceil(room.delay_span) + 3, max(cells // room.streams, 1))
    length = checks.whole("the bursts' length", table.get("length", usual), 1, cells)
    together = length * room.streams
    every = table.get("every", max(room.spacing(cells), together))
    every = checks.whole("the bursts' every", every, together)
    places = (np.arange(cells) - (cells - together) % every // 2).reshape(room.shape)
    senders = np.where(places >= 0, places % every // length, -1)
    known = senders == np.arange(room.streams)[:, None, None]
    return chirp((1, length))[0, places % every % length] * known, ~known.any(axis=0)


class SingleCarrier(Scheme):
    """S = X: the grid holds the samples themselves."""

    axis = None
    words = "slot", "sample"
    layout = Layout("bursts", ("length", "every"), _bursts)
