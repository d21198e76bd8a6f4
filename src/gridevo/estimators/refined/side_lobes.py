"""A quick test for whole bins: a path between two bins spills beyond the range, and they do not."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.response import Response

_SLACK = 2.5  # times the power that a typical channel's data brings, which any channel's may


class SideLobes:
    """For the cells of a `Response`, column by column. `whole` holds each axis's whole bins."""

    def __init__(self, response: Response, whole: list[Real]) -> None:
        self._rows = len(response.doppler.values(whole[0][:1]).T)
        self._beyond: list[tuple[Complex, Real]] = []
        for factor, nodes in zip((response.doppler, response.delay), whole, strict=True):
            span = factor.values(nodes).T
            rest = np.eye(len(span), dtype=complex) - span @ np.linalg.pinv(span, 1e-6)
            rest = rest[rest.diagonal().real > 1e-3]
            self._beyond.append((rest, np.abs(rest) ** 2))

    def absent(self, axis: int, y: Complex, variances: Real) -> bool:
        """Whether what whole bins on one axis cannot explain may be mere noise and data."""
        rest, squares = self._beyond[axis]
        if not len(rest):
            return True
        cells, due = y.reshape(-1, self._rows), variances.reshape(-1, self._rows)
        left, due = (rest @ cells, squares @ due) if axis else (rest @ cells.T, squares @ due.T)
        scores = np.abs(left) ** 2 / (due + 1e-300)
        mean, top = 1 + 4 / math.sqrt(scores.size), 4 + math.log(scores.size)
        return bool(scores.max() < _SLACK * top and scores.mean() < _SLACK * mean)
