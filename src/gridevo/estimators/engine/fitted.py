"""What the engine returns."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.beliefs import Belief
from gridevo.estimators.engine.fit import Solution
from gridevo.estimators.engine.spreading import Spreading, listed
from gridevo.model.paths import Paths, computed

_UNLIKELY = 0.05  # odds at which a rival adds nothing to the mean
_NEGLIGIBLE = 1e-3  # of the floor: all the lattice points that are left out have less power


class Fitted(NamedTuple):
    """Distinct paths and scatter, in an `Observation`'s units."""

    solution: Solution
    channel: Spreading
    belief: Belief
    evidence: float  # its logarithm, for the cells that were fitted, with the belief's own odds
    threshold: float
    noise: float  # of a received cell
    floor: float  # the variance of a lone path's weight
    operations: int
    rivals: tuple[tuple[float, "Fitted"], ...] = ()  # other fits, with their odds against this one
    off_line: float = 0.0  # the log evidence that its paths lose on a line, over the same scatter
    warnings: tuple[str, ...] = ()

    @property
    def distinct(self) -> int:
        """How many distinct paths there are."""
        return len(self.solution.powers)

    @property
    def energy(self) -> float:
        """Of the channel, roughly. Close paths whose gains cancel could claim any amount."""
        return min(sum(self.solution.powers.tolist()) + self.solution.diffuse_power, 1.5)

    @property
    def error(self) -> float:
        """The energy of the channel's error that the fit itself expects."""
        found, antennas = self.solution, len(self.solution.gains)
        unknowns = (2.5 if self.belief.line else antennas + 1) / antennas * self.distinct
        return (unknowns + found.diffuse_cells + max(found.misfit, 0)) * self.floor

    def points(self) -> tuple[Complex, Real]:
        """Gains [points, antennas] and places: the mean of this channel and its rivals'."""
        fits = [(1.0, self), *(each for each in self.rivals if each[0] > _UNLIKELY)]
        total = sum(odds for odds, _ in fits)
        least = _NEGLIGIBLE * self.floor / self.channel.scatter.size
        parts = [listed(each.channel, odds / total, least) for odds, each in fits]
        if len(parts) == 1:
            return parts[0]
        gains, places = map(np.concatenate, zip(*parts, strict=True))
        if sum(each.channel.scattered or all(each.belief.whole) for _, each in fits) < 2:
            return gains, places
        distinct, index = np.unique(places.view(complex), return_inverse=True)
        sums = np.zeros((len(distinct), gains.shape[1]), complex)
        np.add.at(sums, index.ravel(), gains)
        return sums, distinct[:, None].view(float)

    def paths(self) -> Paths:
        """`points`, as the frame's antennas take them."""
        gains, places = self.points()
        return computed(gains[:, 0] if gains.shape[1] == 1 else gains, *places.T.copy())


def gains_of(channel: Spreading, weights: Complex, places: Real) -> Complex:
    """The gains h that weights [points, antennas] stand for."""
    (k, l), (by_doppler, by_delay, crossed) = places.T, channel.phase_rates.tolist()
    return weights * np.exp(-1j * (k * (by_doppler + crossed * l) + by_delay * l))[:, None]
