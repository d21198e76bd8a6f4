"""What every way of fitting the model is told, and what it returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.covariance import energy_of
from gridevo.estimators.refined.uncertainty import Uncertainty
from gridevo.model.paths import Paths, computed

_FEW_PATHS, _MOST_PATHS = 5, 48
_MOST_ENERGY = 1.5  # more can only be close paths whose gains cancel


@dataclass(frozen=True)
class Settings:
    """`Refined`'s options, checked."""

    resolution: tuple[float, float]
    threshold: float
    ridge: float
    max_paths: int | None
    max_rounds: int
    priors: bool

    def threshold_over(self, bounds: Real) -> float:
        """A wider range gives noise more chances to look like a path."""
        return self.threshold + max(1.25 * math.log(bins_in(bounds) / 45), -self.threshold / 2)

    def paths_over(self, bounds: Real, bins_a_path: int = 3) -> int:
        """The most paths that a range may hold."""
        if self.max_paths is not None:
            return min(self.max_paths, bins_in(bounds))
        return min(
            max(-(-bins_in(bounds) // bins_a_path), _FEW_PATHS), bins_in(bounds), _MOST_PATHS
        )


@dataclass(frozen=True)
class Belief:
    """With no field set, paths lie anywhere in the range, and come before the diffuse part."""

    whole_dopplers: bool = False
    whole_delays: bool = False
    centre: float = 0.0  # if `spread` is not 0, the Dopplers are normal about this
    spread: float = 0.0
    sparse: bool = False  # no diffuse part
    diffuse_first: bool = False  # a direct path over diffuse scatter
    quiet: bool = False  # far less noise than the first fit found


@dataclass(frozen=True)
class Fitted:
    """Distinct paths, then the points of a diffuse part, in an `Observation`'s units.

    A weight is a gain times the phase that all of its atom's cells share, so that the weights of
    neighbours add up.
    """

    weights: Complex
    positions: Real  # [points, 2]
    phase_rates: Real  # of k, of l, and of their product
    uncertainty: Uncertainty  # of the distinct paths
    threshold: float
    diffuse_power: float
    noise: float
    floor: float  # the variance of a lone path's weight in the noise alone
    rounds: int
    converged: bool
    operations: int = 0
    diffuse_cells: float = 0.0  # how many cells' worth of the noise the diffuse part has fitted
    evidence: float = 0.0  # its logarithm, for the cells that were fitted
    belief: Belief = field(default_factory=Belief)
    chosen_at: float = math.inf  # the `floor` when the belief was chosen
    later_odds: dict[int, float] | None = None  # see `jumps`
    alternatives: tuple[tuple[float, "Fitted"], ...] = ()  # other beliefs, with their odds
    warnings: tuple[str, ...] = ()

    @property
    def distinct(self) -> int:
        """How many of the points are distinct paths."""
        return len(self.uncertainty.significance)

    @property
    def energy(self) -> float:
        """Of the channel, roughly."""
        distinct = self.weights[: self.distinct]
        return min(float(np.vdot(distinct, distinct).real) + self.diffuse_power, _MOST_ENERGY)

    @cached_property
    def paths(self) -> Paths:
        """The whole channel, under its own belief."""
        return computed(self.gains_of(self.weights, self.positions), *self.positions.T.copy())

    def energy_beyond(self, other: "Fitted | None") -> float:
        """The energy of this channel less the `other`, as it would be under the sinc."""
        if other is None:
            return energy_of(self.positions, self.weights)
        theirs = other.paths.gains / self.gains_of(np.ones(1, complex), other.positions)
        positions = np.concatenate([self.positions, other.positions])
        return energy_of(positions, np.concatenate([self.weights, -theirs]))

    def gains_of(self, weights: Complex, positions: Real) -> Complex:
        """The gains h that weights stand for."""
        k, l = positions.T
        by_doppler, by_delay, crossed = self.phase_rates.tolist()
        return weights * np.exp(-1j * (k * (by_doppler + crossed * l) + by_delay * l))


def bins_in(bounds: Real) -> int:
    """The whole bins that a range holds."""
    return int(np.prod(bounds[1] - bounds[0] + 1))
