"""Quick tests for whole bins. A path between two bins has side lobes, and they have none."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel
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


@kernel
def has_few_taps(bounds: Real, positions: Real, snrs: Real, threshold: float, axis: int) -> bool:
    """Whether not many more paths than these, on whole bins of one axis, could stand in for them.

    Each needs a tap wherever its side lobes are well above the `threshold`.
    """
    paths, taps = len(positions), 0
    spans = np.empty((paths, 3))
    for p in range(paths):
        own = positions[p, axis]
        reach = max(
            abs(math.sin(math.pi * own)) * math.sqrt(snrs[p] / threshold / 2) / math.pi, 0.5
        )
        first, last = max(own - reach, bounds[0, axis]), min(own + reach, bounds[1, axis])
        spans[p, 0], spans[p, 1], spans[p, 2] = (
            first,
            last,
            math.floor(positions[p, 1 - axis] + 0.5),
        )
        for tap in range(math.ceil(first), math.floor(last) + 1):
            shared = False
            for q in range(p):
                shared |= spans[q, 2] == spans[p, 2] and spans[q, 0] <= tap <= spans[q, 1]
            taps += not shared
    return 0 < taps <= 1.5 * paths + 2
