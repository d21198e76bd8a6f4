"""A channel as a linear map on flattened grids, for users' own detectors."""

from typing import TYPE_CHECKING

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, scheme_of, waveform_of
from gridevo.model.paths import Paths

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def channel_operator(frame: Frame, paths: Paths) -> "LinearOperator":
    """H, with its adjoint, such that `received.ravel() = H @ sent.ravel()`.

    Cell (k, l) is entry k M + l, and each antenna has N M rows. Each product costs a few FFTs.

    >>> frame = Frame()
    >>> h = channel_operator(frame, Paths([2], [0.5], [1.5]))
    >>> round(float((h.H @ (h @ np.ones(1024))).real.mean()), 6)
    4.0
    """
    from scipy.sparse.linalg import LinearOperator

    channels = [waveform_of(frame).channel(own) for own in antennas_of(frame).channels(paths)]
    cells = frame.doppler_bins * frame.delay_bins
    to_slots, to_grid = scheme_of(frame).to_slots, scheme_of(frame).to_grid

    def slots(vector: Complex) -> Complex:
        return to_slots(np.reshape(vector, (-1, *frame.shape)).astype(complex))

    def forward(vector: Complex) -> Complex:
        (sent,) = slots(vector)
        return to_grid(np.array([channel.apply(sent) for channel in channels])).ravel()

    def back(vector: Complex) -> Complex:
        pairs = zip(channels, slots(vector), strict=True)
        return to_grid(np.sum([channel.adjoint(own) for channel, own in pairs], axis=0)).ravel()

    return LinearOperator((frame.antennas * cells, cells), forward, back, dtype=complex)


def channel_matrix(frame: Frame, paths: Paths) -> Complex:
    """`channel_operator` as a dense NM x NM array, or A NM x NM for A antennas."""
    cells = frame.doppler_bins * frame.delay_bins
    rows = frame.antennas * cells
    if rows * cells > limits.MAX_MATRIX_CELLS**2:
        raise ValueError(
            f"a dense matrix for {cells} cells would take {16 * rows * cells / 2**30:.0f} GiB, and "
            f"the limit is {limits.MAX_MATRIX_CELLS} cells on one antenna; use channel_operator"
        )
    operator, matrix = channel_operator(frame, paths), np.empty((rows, cells), complex)
    for column in range(cells):
        matrix[:, column] = operator.matvec(np.arange(cells) == column)
    return matrix
