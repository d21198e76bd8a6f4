"""The covariance of the data that a channel spreads into the cells around the pilot.

It is G G^H, where G maps the data cells to those cells.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gridevo.arrays import Complex, Integer
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths

_AT_ONCE = 2**21  # values of a temporary array
_KEPT = 2**23  # values of G, beyond which it is applied and never held


def leakage(frame: Frame, index: tuple[Integer, Integer], *channels: Paths) -> Complex:
    """[cells, cells] of `grid[index]`, for data of unit power. Antennas' cells follow in turn."""
    to_grid, to_slots = scheme_of(frame).to_grid, scheme_of(frame).to_slots
    maps = [waveform_of(frame).channel(each) for each in channels]
    rows, columns = (each.ravel() for each in np.broadcast_arrays(*index))
    values = len(rows) * frame.data_mask.size
    batches = min(values * min(len(channels[0]), 16) // _AT_ONCE + 1, len(rows))

    def sources() -> Iterator[Complex]:
        """The columns of G^H, as grids."""
        for channel, cells in product(maps, np.array_split(np.arange(len(rows)), batches)):
            probes = np.zeros((len(cells), *frame.shape), complex)
            probes[np.arange(len(cells)), rows[cells], columns[cells]] = 1
            yield to_grid(channel.adjoint(to_slots(probes))) * frame.data_mask

    if values * len(maps) <= _KEPT:
        adjoint = np.concatenate([each[:, frame.data_mask] for each in sources()])
        return adjoint.conj() @ adjoint.T
    parts = [
        np.hstack([to_grid(channel.apply(slots))[:, rows, columns] for channel in maps])
        for slots in map(to_slots, sources())
    ]
    return np.concatenate(parts).T
