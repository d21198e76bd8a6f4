"""What the engine is told, what it assumes, and what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.dmc import Dmc
from gridevo.model.antennas import AntennaArray


@dataclass(frozen=True)
class Settings:
    """`Refined`'s options, and the facts about a frame that the search needs.

    Attributes:
        jumps: whether the channel jumps as a delay passes a whole number.
    """

    resolution: tuple[float, float] = (0.5, 0.25)
    threshold: float = 8.0
    ridge: float = 12.0
    max_paths: int | None = None
    max_iterations: int = 20
    priors: bool = True
    array: AntennaArray = field(default_factory=lambda: AntennaArray(1, None))
    jumps: bool = False


@dataclass(frozen=True)
class Hypothesis:
    """What is assumed of the specular paths. By default they lie anywhere, with free gains.

    Attributes:
        whole: whether the Dopplers, and the delays, are whole bins.
        line: whether a path's gains at the antennas follow from its angle.
    """

    whole: tuple[bool, bool] = (False, False)
    line: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    """A channel under one hypothesis. Gains are the paper's h~ = h exp(-j 2 pi k l / Q).

    A start has only the first four fields.

    Attributes:
        parameters: [paths, 2] of Doppler and delay, and on a line a third column of beams.
        noise: the variance of the measurement's noise.
        dmc: the dense multipath's prior; None in a sparse fit.
        gains: [antennas, paths].
        dmc_gains: [antennas, Doppler nodes, delay nodes], the dense multipath's posterior mean.
        unknowns: the effective number of complex values that were fitted, for each antenna.
        error: the expected squared error of the channel, at a mean antenna.
        faintest: the weakest path's significance, in thresholds; 0 without paths.
        evidence: the logarithm of the measurement's probability under the hypothesis.
        rise: by how much the next round is expected to raise that.
        is_full: whether it needs more paths than it may have.
        errors: the standard errors of `parameters`.
        rounds, converged, operations: of the loop.
    """

    parameters: Real
    noise: float
    hypothesis: Hypothesis = Hypothesis()
    dmc: Dmc | None = None
    gains: Complex = field(default_factory=lambda: np.zeros((1, 0), complex))
    dmc_gains: Complex | None = None
    unknowns: float = 0.0
    error: float = np.inf
    faintest: float = 0.0
    evidence: float = -np.inf
    rounds: int = 0
    converged: bool = False
    operations: int = 0
    rise: float = 0.0
    is_full: bool = False
    errors: Real = field(default_factory=lambda: np.zeros((0, 2)))

    @cached_property
    def powers(self) -> Real:
        """Of each specular path, at a mean antenna."""
        return (self.gains * self.gains.conj()).real.sum(axis=0) / len(self.gains)

    @property
    def dmc_energy(self) -> float:
        """As its prior has it."""
        return 0.0 if self.dmc is None else float(self.dmc.spectrum.sum())

    @property
    def energy(self) -> float:
        """Of the whole channel, roughly, at a mean antenna."""
        return float(self.powers.sum()) + self.dmc_energy

    def by_doppler(self, vectors: Callable[[Real], Complex]) -> tuple[Real, Complex]:
        """The channel as Dopplers [K], and for each the sum of its delays' `vectors`.

        Those are [antennas, K, values].
        """
        dopplers = self.parameters[:, 0]
        profiles = self.gains[:, :, None] * vectors(self.parameters[:, 1])
        if self.dmc is None or self.dmc_gains is None:
            return dopplers, profiles
        dense = self.dmc_gains @ vectors(self.dmc.delays)
        return np.append(dopplers, self.dmc.dopplers), np.concatenate([profiles, dense], axis=1)

    def coefficients(self, doppler: Axis, delay: Axis) -> Complex:
        """[antennas, rows, columns]: the sum of the channel's outer products on two axes."""
        dopplers, profiles = self.by_doppler(delay.vectors)
        return doppler.vectors(dopplers).T @ profiles
