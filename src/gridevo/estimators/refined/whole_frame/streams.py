"""Streams that share a grid. Each is fitted to what the others leave."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.refined.whole_frame.design import Design, Solution

SWEEPS = 2
"""Of Gauss-Seidel over the streams, before the engine fits any."""


class Residual:
    """What the streams' channels leave of the received `grids`, in the rows that are read."""

    def __init__(self, designs: list[Design], grids: Complex) -> None:
        self.designs = designs
        self.left = grids.copy()
        self._coefficients = [design.zeros(len(grids)) for design in designs]
        self._echoes: list[Complex | float] = [0.0] * len(designs)
        self._solutions: dict[int, Solution] = {}

    def solution(self, stream: int) -> Solution:
        """Where that stream stands."""
        if stream not in self._solutions:
            design = self.designs[stream]
            left = self.left[:, design.operator.rows]
            total = design.misfit(left + self._echoes[stream])
            self._solutions[stream] = design.solution(self._coefficients[stream], left, total)
        return self._solutions[stream]

    def least_squares(self) -> None:
        """Of several streams it is regularised, so that none takes up another's pilots."""
        if len(self.designs) == 1:
            before = self.solution(0)
            after = self.designs[0].solved(before, least_steps=1)
            self._replace(0, after.coefficients, before.residual - after.residual)
            self._solutions[0] = after
            return
        for stream, design in [*enumerate(self.designs)] * SWEEPS:
            coefficients = design.regularised(self.solution(stream))
            self._replace(stream, coefficients, design.operator.apply(coefficients))

    def take(self, stream: int, posterior: Posterior) -> None:
        """Put a fit in place of that stream's channel so far."""
        operator = self.designs[stream].operator
        coefficients = posterior.coefficients(operator.doppler.axis, operator.delay.axis)
        self._replace(stream, coefficients, operator.apply(coefficients))

    def misfit(self, stream: int) -> float:
        """The weighted energy that is left in that stream's cells."""
        design = self.designs[stream]
        return design.misfit(self.left[:, design.operator.rows])

    def weights(self) -> Real:
        """[N, M]: of the cells that any stream reads."""
        weights = np.zeros(self.left.shape[1:])
        for design in self.designs:
            rows = design.operator.rows
            weights[rows] = np.maximum(weights[rows], design.weights)
        return weights

    def _replace(self, stream: int, coefficients: Complex, echo: Complex) -> None:
        self.left[:, self.designs[stream].operator.rows] += np.subtract(self._echoes[stream], echo)
        self._coefficients[stream] = coefficients
        self._echoes[stream] = echo
        self._solutions.clear()
