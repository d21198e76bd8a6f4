"""Sparse Bayesian learning on a uniform grid, and the bookkeeping that its relatives share."""

from dataclasses import dataclass, field

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, gains_of
from gridevo.estimators.dictionary.merging import off_grid
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.dictionary.uniform import UniformGrid
from gridevo.estimators.evolution import grid as grids
from gridevo.estimators.evolution.learning import Memory, Priors, learn, step_operations
from gridevo.estimators.result import Estimate, Iteration


@dataclass
class Learner:
    """One run of learning: its grid, its budget of steps, and what it has spent."""

    grid: grids.Grid
    y: Complex
    priors: Priors
    budget: int
    recorded: tuple[Observation, AtomTable] | None = None
    steps: int = 0
    operations: int = 0
    settled: bool = False
    trace: list[Iteration] = field(default_factory=list)

    @property
    def positions(self) -> Real:
        """The grid's points with their offsets."""
        return self.grid.positions + self.grid.offsets

    def learn(self, phase: str = "learning", steps: int | None = None) -> None:
        """Learn until alpha settles, or until `steps` or the budget run out."""
        last = self.budget if steps is None else min(self.budget, self.steps + steps)
        points, axes = self.grid.offsets.shape
        cost = step_operations(points, self.y[0].size, len(self.y), axes * self.priors.off_grid)
        memory = Memory(np.zeros(points), np.zeros(points), np.zeros(2, np.intp))
        self.settled = False
        while self.steps < last and not self.settled:
            allowed = 1 if self.recorded else last - self.steps
            taken, self.settled = learn(self.grid, self.y, self.priors, memory, allowed)
            self.steps += taken
            self.operations += taken * cost
            if self.recorded:
                observation, table = self.recorded
                gains = gains_of(table, self.grid.mean.ravel(), self.positions)
                paths = observation.paths(gains, self.positions)
                self.trace.append(
                    Iteration(phase, self.grid.positions.copy(), paths, self.operations)
                )


@dataclass(eq=False, kw_only=True)
class OffGrid1D(UniformGrid):
    """1D off-grid SBL: learning, with offsets, on a uniform grid over the whole window.

    Wei et al., IEEE Transactions on Wireless Communications, 2022.

    Options:
        rho: the rate of the Gamma prior on each variance alpha.
        a, b: the Gamma prior on the noise precision lambda.
        tolerance: the paper's delta. Learning stops when alpha changes by less, relatively.
        max_iterations: the paper's K.
        refresh_every: once alpha changes by under 5% a step, Sigma and the offsets are computed
            only this often, and up to two steps in between just repeat alpha's last change. With
            1, every step is the paper's.

    The constants hold for a channel of unit power; the window is scaled to make it so. A known
    noise variance is a floor under the learnt one, which must cover leaked data too.
    """

    rho: float = 1e-2
    a: float = 1e-4
    b: float = 1e-4
    tolerance: float = 1e-3
    max_iterations: int = 200
    refresh_every: int = 1

    _off_grid = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("rho", "a", "b", "tolerance"):
            setattr(self, name, checks.number(name, getattr(self, name), 0))
        self.max_iterations = checks.whole("max_iterations", self.max_iterations, 1)
        self.refresh_every = checks.whole("refresh_every", self.refresh_every, 1, 1000)

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        learner = self._learner(observation, trace, self._positions, self._intervals, self._atoms)
        learner.learn()
        return self._result(observation, learner)

    def _priors(self, observation: Observation) -> Priors:
        least, b = observation.noise or LEAST_NOISE, self.b * observation.data_power
        return Priors(
            self.rho, self.a, b, least, self.tolerance, self._off_grid, self.refresh_every
        )

    def _learner(
        self,
        observation: Observation,
        trace: bool,
        positions: Real,
        intervals: Real,
        atoms: Complex,
    ) -> Learner:
        y, recorded = self._window(observation), (observation, self._table) if trace else None
        grid = grids.start(positions, intervals, atoms, y)
        return Learner(grid, y, self._priors(observation), self.max_iterations, recorded)

    def _result(self, observation: Observation, learner: Learner) -> Estimate:
        positions, noise = learner.positions, float(learner.grid.noise[0])
        gains = gains_of(self._table, learner.grid.mean.ravel(), positions)
        return off_grid(
            observation,
            gains,
            positions,
            noise,
            iterations=learner.steps,
            converged=learner.settled,
            grid_points=len(positions),
            operations=learner.operations,
            trace=tuple(learner.trace),
        )


@dataclass(eq=False, kw_only=True)
class OnGrid(OffGrid1D):
    """On-grid SBL: learning on a uniform grid, with no offsets.

    Zhao, Gao and Guo, IEEE Transactions on Vehicular Technology, 2020.
    """

    _off_grid = False
