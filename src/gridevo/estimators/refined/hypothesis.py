"""A fit under one belief about the paths: its evidence, and what else it leaves plausible."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.fitted import Belief
from gridevo.estimators.refined.refinement import Refinement
from gridevo.estimators.refined.sparse_fit import Prior

TYPICAL_PATHS = 5

_SLOW = 0.2  # bins: the widest spread of Dopplers that counts as a small part of a bin
_NARROWEST = 0.004
_MANY_PATHS = 9  # which may be a diffuse part in disguise
_MANY_CELLS = 6.0  # a diffuse part's unknowns, past which it is more than a faint path or two
_SLIGHT = 0.003  # of the paths' power: a diffuse part that may be chance
_DIFFUSE_COST = 3.0  # in log evidence, for its power and its two profiles


@dataclass(frozen=True)
class Hypothesis:
    """The best fit under one belief."""

    belief: Belief
    prior: Prior
    nodes: tuple[Real, Real]
    widths: Real  # of the range
    found: Refinement

    @cached_property
    def is_dense(self) -> bool:
        """Whether some of its paths may be mere peaks of a diffuse part."""
        found, powers = self.found, np.abs(self.found.weights) ** 2
        slight = min(powers.min(initial=math.inf) / 4, _SLIGHT * powers.sum())
        return len(powers) >= _MANY_PATHS or (
            found.diffuse_cells > _MANY_CELLS and found.diffuse_power > slight
        )

    @cached_property
    def slow(self) -> tuple[float, float]:
        """The Dopplers' centre and spread if they may lie within a small part of a bin; else 0s."""
        found = self.found
        dopplers, errors = found.positions[:, 0], found.uncertainty.errors[:, 0]
        if len(dopplers) < 2 - bool(found.diffuse_power) or not self.widths[0]:
            return 0.0, 0.0
        weights = 1 / (errors**2 + _SLOW**2 / 16)
        centre = float(weights @ dopplers / weights.sum())
        if (np.abs(dopplers - centre) > 2 * _SLOW + 3 * errors).any():
            return 0.0, 0.0
        diffuse = np.sum(np.abs(found.diffuse) ** 2, axis=0)
        if self.is_dense and diffuse[np.abs(self.nodes[0] - centre) > 1].sum() > diffuse.sum() / 3:
            return 0.0, 0.0
        variance = weights @ ((dopplers - centre) ** 2 - errors**2 / 2) / weights.sum()
        spread = math.sqrt(max(variance, errors.min() ** 2 / 4, _NARROWEST**2))
        return (centre, spread) if spread < _SLOW else (0.0, 0.0)

    @cached_property
    def evidence(self) -> float:
        """The log likelihood, less what each unknown costs by how far the data narrowed it."""
        belief, found = self.belief, self.found
        errors = found.uncertainty.chained.clip(min=1e-12)
        costs = np.log1p(1 / (self.prior.ridge * errors[:, 2] ** 2)) - math.log(TYPICAL_PATHS)
        for axis, whole in enumerate((belief.whole_dopplers, belief.whole_delays)):
            width = self.widths[axis]
            if belief.spread and not axis:
                costs += np.log1p((belief.spread / errors[:, 0]) ** 2) / 2
            else:
                costs += np.log1p(width if whole else width / (errors[:, axis] * math.tau**0.5))
        # A path that costs more than it brings might as well be left out.
        total = np.minimum(costs, found.uncertainty.significance).sum()
        total += math.log1p(self.widths[0] / belief.spread / 2.5) if belief.spread else 0.0
        return float(-found.misfit - total - _DIFFUSE_COST * bool(found.diffuse_power))

    def points(self) -> tuple[Complex, Real]:
        """The weights and positions of the distinct paths, and then of any diffuse part."""
        found = self.found
        if not found.diffuse_power:
            return found.weights, found.positions
        lattice = np.stack(np.meshgrid(*self.nodes), axis=2).reshape(-1, 2)
        return np.append(found.weights, found.diffuse), np.vstack([found.positions, lattice])

    def answers(self, belief: Belief) -> bool:
        """Whether a fit under `belief` would only repeat this one."""
        return belief in (self.belief, replace(self.belief, sparse=not self.found.diffuse_power))
