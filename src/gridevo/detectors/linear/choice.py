"""The equaliser that a frame's scheme and channel need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.detectors.linear.base import Equaliser
from gridevo.detectors.linear.cells import CellEqualiser
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.linear.subcarriers import BandEqualiser
from gridevo.detectors.linear.tones import ToneEqualiser
from gridevo.detectors.spread.sounding import pieces_of
from gridevo.model.parts import scheme_of
from gridevo.model.streams import pilots_of


def exact_equaliser(channel: GridChannel, received: Complex) -> Equaliser:
    """One whose estimates take in the whole channel, for weighted grids [A, N, M]."""
    if channel.diagonal:
        return cell_equaliser(channel, received)
    data = received - channel.forward(pilots_of(channel.frame))
    if scheme_of(channel.frame).on_subcarriers:
        return BandEqualiser(channel, data)
    return ToneEqualiser(channel, data, pieces_of(channel.frame).number)


def cell_equaliser(channel: GridChannel, received: Complex) -> CellEqualiser:
    """OFDM's, to which interference between carriers is noise."""
    frame = channel.frame
    data = received - channel.cell_by_cell(pilots_of(frame))
    rows = np.nonzero(frame.data_mask)[0]
    return CellEqualiser(
        data_cells(channel, channel.response), data_cells(channel, data), rows, frame.doppler_bins
    )


def data_cells(channel: GridChannel, grids: NDArray[Any]) -> NDArray[Any]:
    """[..., cells] from [..., N, M]."""
    cells = np.flatnonzero(channel.frame.data_mask)
    return grids.reshape(*grids.shape[:-2], -1).take(cells, axis=-1)
