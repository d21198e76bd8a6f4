"""OFDM without interference between carriers: each cell is a small problem of its own."""

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.linear.base import (
    Equaliser,
    Inverse,
    Solution,
    diagonals,
    gram_of,
    inverted,
)


class CellEqualiser(Equaliser):
    """For a `response` [A, S, cells], and `received` [A, cells] without the pilots' echo."""

    def __init__(self, response: Complex, received: Complex, groups: Integer, count: int) -> None:
        self.response, self.gram, self.groups = response, gram_of(response), groups
        self.streams = response.shape[1]
        self.observations = np.bincount(groups, minlength=count) * float(len(response))
        self.receive(received)

    def receive(self, received: Complex) -> None:
        """Take other received values, for the same channel."""
        self.received = received
        self.matched = np.sum(self.response.conj() * received[:, None], axis=0)

    def inverse(self, ratios: Real) -> Inverse:
        self.last_inverse = matrix = inverted(self.gram, ratios)
        return Inverse(lambda x: np.sum(matrix * x, axis=1), *diagonals(matrix, self.gram))

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        change = inverse.times(self.matched - np.sum(self.gram * prior, axis=1))
        residual = self.received - np.sum(self.response * (prior + change), axis=1)
        return Solution(change, self.sums(np.abs(residual) ** 2))
