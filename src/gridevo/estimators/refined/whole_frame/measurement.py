"""A channel's coefficients, as least squares gives them, as a measurement for the engine."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.fit import Fit
from gridevo.estimators.engine.full import FullWhitener
from gridevo.estimators.engine.protocols import Leftover, Whitener
from gridevo.estimators.engine.separable import SeparableWhitener

LEAST_NOISE = 1e-9
"""Of a cell's power. It keeps the cost above the rounding of its terms."""

FIRST_NOISE = 0.003
"""Of a cell's power, if no values are spare. A fit that starts with more is slow to lose it."""

ENOUGH_SPARE = 8
"""Values that no path reaches, from which the noise can be read directly."""


@dataclass(eq=False)
class Coefficients:
    """The noise is a factor on the variances that the cells' weights assume.

    Attributes:
        y: [antennas, I, J], in coordinates where that noise is white, or has `covariance`.
        covariance: [1 or antennas, I J, I J].
        cells: how many were read, at each antenna.
        rank: how many values of y they determine.
        outside: the weighted energy that no coefficients explain, over all antennas.
        total: the weighted energy that was received.
        information: the weighted energy of a path of unit gain.
        least_noise: what the caller's noise variance implies, or 0.
        constant: the part of the log likelihood that depends on neither the channel nor the noise.
    """

    doppler: Axis
    delay: Axis
    y: Complex
    covariance: Complex | None
    cells: int
    rank: float
    outside: float
    information: float
    total: float
    least_noise: float
    constant: float

    def __post_init__(self) -> None:
        antennas = len(self.y)
        self.values_read = antennas * self.cells
        power = self.total / self.values_read
        self.least_noise = max(self.least_noise, LEAST_NOISE * power, 1e-100)
        spare = antennas * (self.cells - self.rank)
        noise = self.outside / spare if spare >= ENOUGH_SPARE else FIRST_NOISE * power
        self.first_noise = max(noise, self.least_noise)
        heard = max(self.total - self.first_noise * self.values_read, antennas * self.first_noise)
        found = heard / (antennas * self.information)
        doubt = 3 * self.first_noise * math.sqrt(self.rank / antennas) / self.information
        if spare < ENOUGH_SPARE:  # the noise is then only a floor, and may well be twice that
            doubt += self.first_noise * self.rank / self.information
        self.most_energy = max(1.0, 2 * (found - doubt))  # all that was received has a power of 1
        self.energy = min(found, self.most_energy)

    def whitener(self, fit: Fit) -> Whitener:
        if self.covariance is None:
            return SeparableWhitener(self.doppler, self.delay, self.y, fit.noise, fit.dmc)
        levels, none = np.full(len(self.covariance), fit.noise), np.zeros(self.y[0].size)
        return FullWhitener(
            self.doppler, self.delay, self.y, fit.dmc, self.covariance, levels, none
        )

    def error_variance(self, noise: float) -> float:
        return noise / self.information

    def next_noise(self, fit: Fit, whitener: Whitener, leftover: Leftover) -> float:
        """All that the fit leaves, over the cells that it has not used up."""
        left = self.outside + fit.noise * max(leftover.energy, 0)
        spare = len(self.y) * max(self.cells - fit.unknowns, self.cells / 10)
        return max(left / spare, self.least_noise)

    def evidence_outside(self, noise: float) -> float:
        others = self.values_read - self.y.size
        return self.constant - self.outside / noise - others * math.log(noise)
