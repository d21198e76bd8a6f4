"""A channel as a linear map on flattened grids, for users' own detectors."""

from typing import TYPE_CHECKING

import numpy as np

from gridevo import limits
from gridevo.arrays import Complex
from gridevo.model.frame import Frame, scheme_of, waveform_of
from gridevo.model.paths import Paths

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def channel_operator(frame: Frame, paths: Paths) -> "LinearOperator":
    """H, with its adjoint, such that `received.ravel() = H @ sent.ravel()`.

    Cell (k, l) is entry k M + l. Each product costs a few FFTs.

    >>> frame = Frame()
    >>> h = channel_operator(frame, Paths([2], [0.5], [1.5]))
    >>> round(float((h.H @ (h @ np.ones(1024))).real.mean()), 6)
    4.0
    """
    from scipy.sparse.linalg import LinearOperator

    channel, cells = waveform_of(frame).channel(paths), frame.doppler_bins * frame.delay_bins
    to_slots, to_grid = scheme_of(frame).to_slots, scheme_of(frame).to_grid

    def slots(vector: Complex) -> Complex:
        return to_slots(np.reshape(vector, frame.shape).astype(complex))

    return LinearOperator(
        (cells, cells),
        matvec=lambda vector: to_grid(channel.apply(slots(vector))).ravel(),
        rmatvec=lambda vector: to_grid(channel.adjoint(slots(vector))).ravel(),
        dtype=complex,
    )


def channel_matrix(frame: Frame, paths: Paths) -> Complex:
    """`channel_operator` as a dense NM x NM array."""
    cells = frame.doppler_bins * frame.delay_bins
    if cells > limits.MAX_MATRIX_CELLS:
        raise ValueError(
            f"a dense matrix for {cells} cells would take {16 * cells**2 / 2**30:.0f} GiB, and the "
            f"limit is {limits.MAX_MATRIX_CELLS} cells; use channel_operator"
        )
    operator, matrix = channel_operator(frame, paths), np.empty((cells, cells), complex)
    for column in range(cells):
        matrix[:, column] = operator.matvec(np.arange(cells) == column)
    return matrix
