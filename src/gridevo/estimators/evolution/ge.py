"""Grid evolution, which is the paper's method, and its two relatives."""

from dataclasses import dataclass, field

import numpy as np

from gridevo import checks
from gridevo.arrays import Real
from gridevo.estimators.dictionary.atoms import atoms_at
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.dictionary.uniform import lattice
from gridevo.estimators.evolution.fission import split
from gridevo.estimators.evolution.grid import Grid, adjust
from gridevo.estimators.evolution.sbl import Learner, OffGrid1D
from gridevo.estimators.result import Estimate

SCHEDULES = ("sequential", "joint", "alternating")


@dataclass(eq=False, kw_only=True)
class FixedEvolution(OffGrid1D):
    """Learning and adjustment on a fixed number of points, with no fission.

    After Shan et al., 2024; reconstructed from its abstract and from later papers.

    Options:
        epsilon: a point moves, or splits, only if |mu| > epsilon / sqrt(lambda).
        adjustment_tolerance: the paper's delta_a. Adjustment stops when the norm of all offsets
            is below it.
        max_adjustments: the paper's K_a.
    """

    resolution: float | tuple[float, float] = 0.5
    epsilon: float = 1.0
    adjustment_tolerance: float = 0.1
    max_adjustments: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("epsilon", "adjustment_tolerance"):
            setattr(self, name, checks.number(name, getattr(self, name), 0))
        self.max_adjustments = checks.whole("max_adjustments", self.max_adjustments)

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        own = self._positions.copy(), self._intervals.copy(), self._atoms.copy()
        learner = self._learner(observation, trace, *own)
        self._grow(learner)
        for _ in range(self.max_adjustments):
            learner.learn("adjustment", 1)
            if self._adjust(learner) < self.adjustment_tolerance:
                break
        learner.learn()
        return self._result(observation, learner)

    def _grow(self, learner: Learner) -> None:
        """The fission process, of which this method has none."""

    def _adjust(self, learner: Learner) -> float:
        return adjust(learner.grid, self._table, self.epsilon)


@dataclass(eq=False, kw_only=True)
class GridEvolution(FixedEvolution):
    """Grid evolution: a coarse grid splits around strong points, which then move into place.

    Li, Fan, Wang and Liu, IEEE Transactions on Vehicular Technology 74(2), 2025.

    Options:
        r_min: an interval is split only while it is wider than this.
        max_fissions: the paper's K_f.
        steps_per_fission: learning steps before each fission.
        schedule: "sequential" is the paper's: all fission, then adjustment. It rejects "joint",
            which does both in one iteration, and "alternating".

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([1], [-1.4], [2.2]))
    >>> found = gridevo.estimator("ge", frame).estimate(received).resolved
    >>> found.dopplers.round(1).tolist(), found.delays.round(1).tolist()
    ([-1.4], [2.2])
    """

    resolution: float | tuple[float, float] = 1.0
    refresh_every: int = 4
    r_min: float = 0.25
    max_fissions: int = 5
    steps_per_fission: int = 2
    schedule: str = "sequential"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.r_min = checks.positive("r_min", self.r_min)
        self.max_fissions = checks.whole("max_fissions", self.max_fissions)
        self.steps_per_fission = checks.whole("steps_per_fission", self.steps_per_fission, 1)
        self.schedule = checks.choice("schedule", self.schedule, SCHEDULES)

    def _grow(self, learner: Learner) -> None:
        for _ in range(self.max_fissions):
            learner.learn("fission", self.steps_per_fission)
            if learner.steps == learner.budget:
                return
            toward, before = learner.grid.offsets.copy(), len(learner.grid.alpha)
            if self.schedule == "joint":
                self._adjust(learner)
            learner.grid = self._split(learner.grid, toward)
            self._check_grid_size(len(learner.grid.alpha), "r_min")
            if len(learner.grid.alpha) == before:
                return
            if self.schedule == "alternating":
                learner.learn("adjustment", 1)
                self._adjust(learner)

    def _split(self, grid: Grid, toward: Real) -> Grid:
        return split(grid, self._table, toward, self.epsilon, self.r_min)


@dataclass(eq=False, kw_only=True)
class LineEvolution(GridEvolution):
    """Each new Doppler or delay becomes a line across the window, so the grid stays a product.

    Wang, Zhao, Chen and Nie, 2018, carried from one dimension to two; reconstructed from its
    abstract and from later papers. Points that are not children start with the median alpha.
    """

    # Adjusting between fissions would bend the lines.
    schedule: str = field(default="sequential", init=False)

    def _split(self, grid: Grid, toward: Real) -> Grid:
        grown = super()._split(grid, toward)
        axes, places = zip(
            *(np.unique(axis.round(9), return_inverse=True) for axis in grown.positions.T),
            strict=True,
        )
        self._check_grid_size(len(axes[0]) * len(axes[1]), "r_min")
        positions, intervals = lattice(*axes)
        rows = places[0] * len(axes[1]) + places[1]
        alpha = np.full(len(positions), np.median(grown.alpha))
        offsets, mean = np.zeros_like(positions), np.zeros((len(positions), 1), complex)
        alpha[rows], offsets[rows], mean[rows] = grown.alpha, grown.offsets, grown.mean
        atoms = atoms_at(self._table, positions)
        return Grid(positions, intervals, atoms, offsets, alpha, mean, grown.noise)
