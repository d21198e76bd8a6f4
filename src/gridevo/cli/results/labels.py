"""Sent bits that another program mapped to the same symbols in another way."""

import math
from collections.abc import Iterator

import numpy as np

from gridevo.arrays import Mask
from gridevo.model.modulation import MODULATIONS, Bits
from gridevo.notices import note

_FRAMES_COMPARED = 16


def relabelled(sent: Bits, found: Bits, data_mask: Mask, modulation: str) -> Bits:
    """`sent` [frames, bits] in gridevo's labels and order, if another usual way fits far better."""
    some = found[:_FRAMES_COMPARED]
    ways = list(_ways(data_mask, modulation))
    errors = [np.sum(sent[: len(some), order] ^ flips != some) for _, order, flips in ways]
    words, order, flips = ways[int(np.argmin(errors))]
    if errors[0] - min(errors) < 5 * math.sqrt(some.size):
        return sent
    note(
        f"the sent bits {words}, and errors are counted so. The bits and LLRs that are printed or "
        "saved keep the labels of 3GPP, row by row"
    )
    return sent[:, order] ^ flips


def _ways(data_mask: Mask, modulation: str) -> Iterator[tuple[str, np.ndarray, Bits]]:
    """Words for each, where it puts each of gridevo's bits, and which it inverts. Ours is first."""
    (axes, depth), cells = MODULATIONS[modulation], int(data_mask.sum())
    place, axis = np.divmod(np.arange(axes * depth), axes)
    # qammod gives the real axis its bits first, and counts from the upper left corner.
    labels = {
        "": (np.arange(axes * depth), np.zeros(axes * depth)),
        "have the labels of MATLAB's qammod": (axis * depth + place, (place > 0) | (axis == 0)),
    }
    ranks = (np.cumsum(data_mask.T) - 1).reshape(data_mask.T.shape).T[data_mask]
    for filling, symbols in {"": np.arange(cells), "fill the delay columns in turn": ranks}.items():
        for name, (bits, flips) in labels.items():
            order = np.add.outer(symbols * bits.size, bits).ravel()
            words = " and ".join(filter(None, (name, filling)))
            yield words, order, np.tile(flips, cells).astype(np.uint8)
