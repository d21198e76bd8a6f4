"""What the engine returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.beliefs import Belief
from gridevo.estimators.engine.fit import Solution
from gridevo.estimators.engine.lattice import Lattice
from gridevo.model.paths import Paths, computed

_UNLIKELY = 0.05  # odds at which a rival adds nothing to the mean
_NEGLIGIBLE = 1e-3  # of the floor: all the lattice points that are left out have less power


@dataclass(frozen=True)
class Fitted:
    """Distinct paths and a diffuse part, in an `Observation`'s units.

    A weight is a gain times the phase that all of its atom's cells share, so that the weights of
    neighbours add up.
    """

    solution: Solution
    belief: Belief
    lattice: Lattice
    phase_rates: Real  # of k, of l, and of their product
    threshold: float
    noise: float  # of a received cell
    floor: float  # the variance of a lone path's weight
    operations: int
    rivals: tuple[tuple[float, "Fitted"], ...] = ()  # other fits, with their odds against this one
    warnings: tuple[str, ...] = ()

    @property
    def distinct(self) -> int:
        """How many distinct paths there are."""
        return len(self.solution.powers)

    @property
    def places(self) -> Real:
        """[P, 2]: their Dopplers and delays."""
        return np.ascontiguousarray(self.solution.places[:, :2])

    @property
    def evidence(self) -> float:
        """Its logarithm, for the cells that were fitted."""
        return self.solution.evidence

    @cached_property
    def diffuse_power(self) -> float:
        """Of the channel."""
        return float(self.solution.variances.diffuse.sum())

    @cached_property
    def energy(self) -> float:
        """Of the channel, roughly. Close paths whose gains cancel could claim any amount."""
        return min(float(self.solution.powers.sum()) + self.diffuse_power, 1.5)

    @property
    def error(self) -> float:
        """The energy of the channel's error that the fit itself expects."""
        found = self.solution
        antennas = found.gains.shape[1]
        unknowns = (2.5 if self.belief.line else antennas + 1) / antennas * self.distinct
        return (unknowns + found.diffuse_cells + max(found.misfit, 0)) * self.floor

    @property
    def lattice_places(self) -> Real:
        """[L K, 2]."""
        places = np.empty((*self.solution.scatter.shape[:2], 2))
        places[..., 0], places[..., 1] = self.lattice.dopplers, self.lattice.delays[:, None]
        return places.reshape(-1, 2)

    @cached_property
    def points(self) -> tuple[Complex, Real]:
        """Gains [points, antennas] and places: of the distinct paths, then of the scatter."""
        weights, places = self.solution.gains, self.places
        if self.diffuse_power:
            scatter = self.solution.scatter.reshape(-1, weights.shape[1])
            kept = np.abs(scatter).max(axis=1) ** 2 > _NEGLIGIBLE * self.floor / len(scatter)
            weights = np.concatenate([weights, scatter[kept]])
            places = np.concatenate([places, self.lattice_places[kept]])
        return self.gains_of(weights, places), places

    @cached_property
    def channel(self) -> tuple[Complex, Real]:
        """`points`, averaged with the rivals'."""
        fits = (1.0, self), *(each for each in self.rivals if each[0] > _UNLIKELY)
        if len(fits) == 1:
            return self.points
        total = sum(odds for odds, _ in fits)
        gains = np.concatenate([each.points[0] * (odds / total) for odds, each in fits])
        places = np.concatenate([each.points[1] for _, each in fits])
        distinct, index = np.unique(places @ [1, 1j], return_inverse=True)
        sums = np.zeros((len(distinct), gains.shape[1]), complex)
        np.add.at(sums, index, gains)
        return sums, np.column_stack([distinct.real, distinct.imag])

    @cached_property
    def paths(self) -> Paths:
        """`channel`, as the frame's antennas take it."""
        gains, places = self.channel
        return computed(gains[:, 0] if gains.shape[1] == 1 else gains, places[:, 0], places[:, 1])

    def gains_of(self, weights: Complex, places: Real) -> Complex:
        """The gains h that weights [points, antennas] stand for."""
        return weights * shared_phases(-self.phase_rates, places)


def shared_phases(rates: Real, places: Real) -> Complex:
    """[points, 1]: the turn that all of an atom's cells share, at these `AtomTable.phase_rates`."""
    (k, l), (by_doppler, by_delay, crossed) = places.T, rates.tolist()
    return np.exp(1j * (k * (by_doppler + crossed * l) + by_delay * l))[:, None]
