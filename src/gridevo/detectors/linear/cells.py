"""OFDM without interference between carriers: each cell is a small problem of its own."""

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.linear.base import (
    Equaliser,
    Inverse,
    Solution,
    cell_share_limits,
    diagonals,
    gram_of,
    inverted,
    products,
)
from gridevo.detectors.linear.channel import GridChannel, data_cells
from gridevo.model.streams import pilots_of


class CellEqualiser(Equaliser):
    """For a `response` [A, S, cells], and `received` [A, cells] without the pilots' echo."""

    def __init__(self, response: Complex, received: Complex, groups: Integer, count: int) -> None:
        self.response, self.gram, self.groups = response, gram_of(response), groups
        self.share_limits = cell_share_limits(response.shape[1])
        self.observations = np.bincount(groups, minlength=count) * float(len(response))
        self.receive(received)

    @classmethod
    def of(cls, channel: GridChannel, received: Complex) -> "CellEqualiser":
        """For weighted grids [A, N, M]. Interference between carriers is noise to it."""
        frame = channel.frame
        data = data_cells(frame, received - channel.cell_by_cell(pilots_of(frame)))
        rows = np.nonzero(frame.data_mask)[0]
        return cls(data_cells(frame, channel.response), data, rows, frame.doppler_bins)

    def receive(self, received: Complex) -> None:
        """Take other received values, for the same channel."""
        self.received = received
        self.matched = np.sum(self.response.conj() * received[:, None], axis=0)

    def inverse(self, ratios: Real) -> Inverse:
        self.last_inverse = matrix = inverted(self.gram, ratios)
        return Inverse(lambda x: products(matrix, x), *diagonals(matrix, self.gram))

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        change = inverse.times(self.matched - products(self.gram, prior))
        residual = self.received - products(self.response, prior + change)
        return Solution(change, self.sums(np.abs(residual) ** 2))
