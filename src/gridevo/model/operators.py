"""A channel as a linear map on flattened grids, for users' own detectors."""

from typing import TYPE_CHECKING

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.streams import all_links

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def channel_operator(frame: Frame, paths: Paths) -> "LinearOperator":
    """H, with its adjoint, such that `received.ravel() = H @ sent.ravel()`.

    Cell (k, l) is entry k M + l, each antenna has N M rows, and each stream N M columns. Each
    product costs a few FFTs.

    >>> frame = Frame()
    >>> h = channel_operator(frame, Paths([2], [0.5], [1.5]))
    >>> round(float((h.H @ (h @ np.ones(1024))).real.mean()), 6)
    4.0
    """
    from scipy.sparse.linalg import LinearOperator

    channel, scheme = waveform_of(frame).channel(all_links(frame, paths)), scheme_of(frame)
    cells = frame.doppler_bins * frame.delay_bins

    def forward(vector: Complex) -> Complex:
        sent = scheme.to_slots(np.reshape(vector, (1, -1, *frame.shape)).astype(complex))
        return scheme.to_grid(channel.apply(sent).sum(axis=1)).ravel()

    def back(vector: Complex) -> Complex:
        received = scheme.to_slots(np.reshape(vector, (-1, 1, *frame.shape)).astype(complex))
        return scheme.to_grid(channel.adjoint(received).sum(axis=0)).ravel()

    shape = frame.antennas * cells, frame.streams * cells
    return LinearOperator(shape, forward, back, dtype=complex)


def channel_matrix(frame: Frame, paths: Paths) -> Complex:
    """`channel_operator` as a dense NM x NM array, or A NM x S NM for A antennas and S streams."""
    cells = frame.doppler_bins * frame.delay_bins
    rows, columns = frame.antennas * cells, frame.streams * cells
    if rows * columns > limits.MAX_MATRIX_CELLS**2:
        raise ValueError(
            f"a dense matrix for {cells} cells would take {16 * rows * columns / 2**30:.0f} GiB, "
            f"and the limit is {limits.MAX_MATRIX_CELLS} cells on one antenna; use "
            "channel_operator"
        )
    operator, matrix = channel_operator(frame, paths), np.empty((rows, columns), complex)
    for column in range(columns):
        matrix[:, column] = operator.matvec(np.arange(columns) == column)
    return matrix
