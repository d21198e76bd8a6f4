"""The bits that were sent, also if another program mapped them to the symbols in another way."""

import math
from collections.abc import Iterator

import numpy as np

from gridevo.arrays import Mask
from gridevo.files.arrays.candidates import is_named_as
from gridevo.files.arrays.opening import variable_named
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.sent import Sent, sent_bits
from gridevo.model.modulation import MODULATIONS, Bits, Constellation
from gridevo.notices import FileWarning, note, warn

_FRAMES_COMPARED = 16
_NO_NOISE = 1e-4  # so little that each bit is that of the nearest point
_OFF_POINT = 0.1  # the distance from which a sent symbol is not of this modulation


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


def true_bits(
    loaded: Loaded, points: Constellation, bits: str | None, sent: str | None
) -> Bits | None:
    """[frames, bits] by either flag, or else by a variable beside the received one."""
    if bits and sent:
        raise ValueError("give --bits or --sent, not both")
    if sent:
        return _bits_of_grids(Sent.named(sent, loaded.frame_axis), loaded, points)
    cells = loaded.frame.streams * loaded.frame.data_mask.sum()
    sizes = len(loaded.grids), int(cells) * points.bits_per_symbol
    if bits:
        return sent_bits(variable_named(bits, "bits"), loaded.frame_axis, *sizes)
    named = [each for each in loaded.beside.values() if is_named_as("bits", each)]
    named = [each for each in named if each.size >= 8 and not is_named_as("received", each)]
    if len(named) > 1:
        note("no BER, since several variables may be the sent bits; choose one with --bits")
    if len(named) != 1:
        return None
    try:
        return sent_bits(named[0], loaded.frame_axis, *sizes)
    except ValueError as error:
        warn(FileWarning, f"no BER, since {error}")
        return None


def _bits_of_grids(sent: Sent, loaded: Loaded, points: Constellation) -> Bits:
    rows = []
    for index, grid in enumerate(sent.grids(loaded)):
        own = loaded.frame_at(index)
        symbols = (grid - own.embed())[..., own.data_mask].ravel()
        rows.append((points.llrs(symbols, _NO_NOISE) < 0).astype(np.uint8))
        if np.abs(points.modulate(rows[-1]) - symbols).max() > _OFF_POINT:
            raise ValueError(
                f"the data cells of the sent {sent.variable} are not {points.name} of unit "
                "mean power; check --modulation, the pilots and the guard"
            )
    return np.stack(rows)
