"""The covariance of the data that a channel spreads into the cells around the pilot.

It is G G^H, where G maps the data cells to those cells.
"""

import numpy as np

from gridevo.arrays import Complex
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.window import Window

_AT_ONCE = 2**21  # values of a temporary array


def leakage(frame: Frame, window: Window, paths: Paths) -> Complex:
    """[cells, cells], row by row, for data of unit power."""
    channel = waveform_of(frame).channel(paths)
    rows, columns = (each.ravel() for each in np.broadcast_arrays(*window.index))
    batches = len(rows) * frame.data_mask.size * min(len(paths), 16) // _AT_ONCE + 1
    parts = []
    for cells in np.array_split(np.arange(len(rows)), min(batches, len(rows))):
        probes = np.zeros((len(cells), *frame.shape), complex)
        probes[np.arange(len(cells)), rows[cells], columns[cells]] = 1
        sources = to_grid(channel.adjoint(to_slots(probes))) * frame.data_mask
        parts.append(to_grid(channel.apply(to_slots(sources)))[:, rows, columns])
    return np.concatenate(parts).T
