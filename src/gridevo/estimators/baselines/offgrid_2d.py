"""Off-grid SBL one axis at a time."""

from dataclasses import dataclass, replace

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.dictionary.atoms import atoms_at
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.dictionary.uniform import lattice
from gridevo.estimators.evolution import grid as grids
from gridevo.estimators.evolution.sbl import Learner, OffGrid1D
from gridevo.estimators.result import Estimate
from gridevo.model.parts import window_of

DOPPLER, DELAY = 0, 1


@dataclass(eq=False, kw_only=True)
class OffGrid2D(OffGrid1D):
    """2D off-grid SBL: along Doppler with the window's columns as snapshots, then along delay.

    Wei et al., IEEE Transactions on Wireless Communications, 2022; the paper's "2D off-grid-U".
    """

    # Lambda's update leaves out 2 - 2 a cells. On a line of a few, noise would then explain all.
    a: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        response = self._response
        self._lines = [
            (*lattice(axis), np.stack([factor.values(axis), factor.slopes(axis)], axis=1))
            for axis, factor in zip(self._axes, (response.doppler, response.delay), strict=True)
        ]

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        return self._result(observation, self._two_stages(observation, DOPPLER))

    def _two_stages(self, observation: Observation, axis: int) -> Learner:
        """The first stage's run, with the points, the means and the cost of the second too."""
        window, twist = self._window(observation)[0], self._table.twist
        if axis == DELAY:
            # A sampled waveform turns the phase across the columns at the path's Doppler. That is
            # not known yet, so each row's own Doppler stands in for it.
            window = window * np.exp(-1j * np.outer(window_of(self.frame).rows, twist))
        first = self._learn_line(
            observation, axis, window if axis == DELAY else window.T, observation.noise
        )
        profiles = first.grid.mean
        if axis == DOPPLER:
            profiles = profiles * np.exp(-1j * first.positions * twist)
        second = [self._learn_line(observation, 1 - axis, row[None], None) for row in profiles]
        positions = np.empty((len(second), len(self._axes[1 - axis]), 2))
        positions[..., axis] = first.positions
        positions[..., 1 - axis] = [run.positions[:, 0] for run in second]
        points, mean = positions.reshape(-1, 2), np.vstack([run.grid.mean for run in second])
        grid = first.grid._replace(positions=points, offsets=0 * points, mean=mean)
        # The second stage's runs are independent, so the longest of them counts.
        steps = first.steps + max(run.steps for run in second)
        operations = sum(run.operations for run in (first, *second))
        return replace(first, grid=grid, steps=steps, operations=operations)

    def _learn_line(
        self, observation: Observation, axis: int, y: Complex, noise: float | None
    ) -> Learner:
        y = np.ascontiguousarray(y)[:, None]
        priors = self._priors(observation)._replace(least_noise=noise or LEAST_NOISE)
        learner = Learner(grids.start(*self._lines[axis], y), y, priors, self.max_iterations)
        learner.learn()
        return learner


@dataclass(eq=False, kw_only=True)
class Combined2D(OffGrid2D):
    """`offgrid-2d` in both orders; then the strongest points of each learn their gains jointly.

    Wang, Liang, Zhang and Fan, 2023; the paper's "2D off-grid". Reconstructed from its abstract
    and from later papers.
    """

    a: float = 1e-4  # the joint stage undoes any shrinking, and gains from a sparser pool

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        passes = [self._two_stages(observation, axis) for axis in (DOPPLER, DELAY)]
        strongest = (done.positions[np.argsort(-np.abs(done.grid.mean[:, 0]))] for done in passes)
        pool = np.vstack([positions[: observation.y.size] for positions in strongest])
        intervals, atoms = np.zeros((len(pool), 2, 2)), atoms_at(self._table, pool)
        learner = self._learner(observation, False, pool, intervals, atoms)
        learner.priors = learner.priors._replace(off_grid=False)
        learner.learn()
        learner.steps += max(done.steps for done in passes)
        learner.operations += sum(done.operations for done in passes)
        return self._result(observation, learner)
