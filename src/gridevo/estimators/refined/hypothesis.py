"""A fit under one belief about the paths: its evidence, and what else it leaves plausible."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.fitted import Belief
from gridevo.estimators.refined.refinement import Refinement
from gridevo.estimators.refined.sparse_fit import Prior

_SLOW = 0.2  # bins: the widest spread of Dopplers that counts as a small part of a bin
_NARROWEST = 0.004
_MANY_PATHS = 9  # which may be a diffuse part in disguise
_MANY_CELLS = 6.0  # a diffuse part's unknowns, past which it is more than a faint path or two
_SLIGHT = 0.003  # of the paths' power: a diffuse part that may be chance


@dataclass(frozen=True)
class Hypothesis:
    """The best fit under one belief."""

    belief: Belief
    prior: Prior
    nodes: tuple[Real, Real]
    bounds: Real
    found: Refinement
    evidence: float  # its logarithm, with the odds of the belief itself

    @cached_property
    def is_dense(self) -> bool:
        """Whether some of its paths may be mere peaks of a diffuse part."""
        found = self.found
        if not found.diffuse_power:
            return len(found.weights) >= _MANY_PATHS
        powers = np.abs(found.weights) ** 2
        slight = min(powers.min(initial=math.inf) / 4, _SLIGHT * powers.sum())
        return len(powers) >= _MANY_PATHS or (
            found.diffuse_cells > _MANY_CELLS and found.diffuse_power > slight
        )

    @cached_property
    def slow(self) -> tuple[float, float]:
        """The Dopplers' centre and spread if they may lie within a small part of a bin; else 0s."""
        found = self.found
        dopplers, errors = found.positions[:, 0], found.uncertainty.errors[:, 0]
        if len(dopplers) < 2 - bool(found.diffuse_power) or self.bounds[0, 0] == self.bounds[1, 0]:
            return 0.0, 0.0
        reach = 2 * _SLOW + 3 * errors
        if max((dopplers - reach).tolist()) > min((dopplers + reach).tolist()):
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

    @property
    def is_plain(self) -> bool:
        """Whether it is so clearly a few scattered paths that no other belief is worth a try."""
        found = self.found
        return not (found.wants_diffuse or any(found.few_taps) or self.is_dense or self.slow[1])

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
