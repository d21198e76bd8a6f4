"""`refined`: grid evolution taken to its limit, where the grid holds only the paths."""

import math
from dataclasses import dataclass

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.symptoms import fit_warnings
from gridevo.estimators.dictionary.atoms import gains_of
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.dictionary.uniform import UniformGrid
from gridevo.estimators.refined.refinement import Disturbance, Refinement, refine, search_over
from gridevo.estimators.refined.search import Search
from gridevo.estimators.refined.uncertainty import path_errors
from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.model.frame import window_of
from gridevo.model.response import Response
from gridevo.theory.leakage import pilot_echo, sources_of

_MOST_PATHS = 48
_ENOUGH_CELLS = 64


@dataclass(eq=False, kw_only=True)
class Refined(UniformGrid):
    """Fits y = sum_p h_p a(k_p, l_p) + diffuse + leakage + noise, on the exact kernel.

    Options:
        resolution: of the grid on which new paths are sought and the diffuse part is laid.
        threshold: the rise in log evidence that a path must bring in a window of 45 cells. It
            grows with the logarithm of the window's size.
        ridge: a gain's prior variance is the window's energy over this.
        max_paths: by default a third of the window's cells, and at most 48.
        max_iterations: rounds of fitting the paths and then the covariance of all else.
        margin: cells to read beyond the window on each side. Data lands there too, and is
            modelled as leakage.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([1, 0.5], [-1.4, -1], [2.2, 2.6]))
    >>> found = gridevo.estimator("refined", frame).estimate(received).resolved
    >>> found.dopplers.round(3).tolist(), found.delays.round(3).tolist()
    ([-1.4, -1.0], [2.2, 2.6])
    """

    resolution: float | tuple[float, float] = 0.5
    threshold: float = 8.0
    ridge: float = 12.0
    max_paths: int | None = None
    max_iterations: int = 20
    margin: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        frame, margin = self.frame, checks.whole("margin", self.margin)
        self.threshold = checks.positive("threshold", self.threshold)
        self.ridge = checks.positive("ridge", self.ridge)
        self.max_iterations = checks.whole("max_iterations", self.max_iterations, 1)
        if self.max_paths is not None:
            self.max_paths = checks.whole("max_paths", self.max_paths)

        window = window_of(frame, margin)
        rows, columns, self._cells = window.rows, window.columns, window.index
        response, row_phase = window.response.with_real_rows(window.bounds)
        self._search = self._search_for(response)
        self._disturbance = Disturbance(
            shape=np.eye(rows.size * columns.size, dtype=complex),
            noise=0.0,
            most_noise=0.0,
            sources=sources_of(frame, window),
            data_power=0.0,
            cell_phases=np.repeat(row_phase, columns.size),
        )
        # Data cells in none of the window's rows or columns hardly hear the pilot.
        far = frame.data_mask.copy()
        far[window_of(frame).index[0]], far[:, window_of(frame).index[1]] = False, False
        self._data_cells = np.flatnonzero(far if far.sum() >= _ENOUGH_CELLS else frame.data_mask)

    def _search_for(self, response: Response) -> Search:
        cells = math.prod(self.frame.window_shape)
        most = min(max(cells // 3, 1), _MOST_PATHS) if self.max_paths is None else self.max_paths
        threshold = self.threshold + max(math.log(cells / 45), 0)
        return search_over(response, self._axes, threshold, self.ridge, min(most, cells))

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        return self._report(seen, self._search, self._refine(seen))

    def _refine(self, seen: Observation) -> Refinement:
        known = self._known(seen)
        y = seen.grid[self._cells].ravel() * known.cell_phases
        return refine(self._search, y, known, self.max_iterations)

    def _known(self, seen: Observation) -> Disturbance:
        """What the data region tells of the noise, and of the power that can leak."""
        data, given, blank = seen.grid.take(self._data_cells), seen.noise, self._disturbance
        if not data.size:
            return blank._replace(noise=given or 1.0, most_noise=0.0 if given else 1.0)
        power, spread = float(np.vdot(data, data).real) / data.size, 1 / math.sqrt(data.size)
        # The frame may carry no data, or its pilot may not have the stated power.
        as_stated = power > seen.data_power / 2
        data_power = seen.data_power if as_stated else max(power - (given or 0.0), 0.0)
        if given:
            return blank._replace(noise=given, data_power=data_power)
        spare = max(power - seen.data_power, 0.0) if as_stated else power
        return blank._replace(
            noise=max(spare + spread * power, LEAST_NOISE),
            most_noise=max(power + 3 * spread * power, LEAST_NOISE),
            data_power=data_power,
        )

    def _report(
        self, seen: Observation, search: Search, model: Refinement, dense_is_fine: bool = False
    ) -> Estimate:
        fit, table = model.fit, search.table
        errors, shown, crowded, beyond = path_errors(search, fit)
        gains = gains_of(table, fit.weights, fit.positions)
        order = np.argsort(-np.abs(gains), kind="stable")
        order = order[shown[order]]
        resolved = ResolvedPaths._of(
            seen.paths(gains[order], fit.positions[order]),
            doppler_errors=errors[order, 0],
            delay_errors=errors[order, 1],
            gain_errors=errors[order, 2] * seen.scale,
            crowded=crowded[order],
        )
        diffuse_power = float(model.variances.sum())
        all_gains, positions = all_paths(search, model)
        diffuse = diffuse_power and diffuse_power / (diffuse_power + np.vdot(gains, gains).real)
        echo = pilot_echo(self._disturbance.sources, gains, fit.positions, *self.frame.pilot)
        cells, columns = len(fit.white), 3 * len(gains) + 1
        return Estimate(
            paths=seen.paths(all_gains, positions),
            resolved=resolved,
            noise_var=seen.reported_noise(model.noise),
            iterations=model.rounds,
            converged=model.converged,
            grid_points=len(all_gains),
            operations=model.trials * cells * columns * (cells + columns) // 2
            + model.rounds * cells**2 * (cells // 2 + len(gains) ** 2),
            diffuse_fraction=float(diffuse),
            warnings=fit_warnings(seen, echo, gains, beyond, float(diffuse), dense_is_fine),
        )


def all_paths(search: Search, model: Refinement) -> tuple[Complex, Real]:
    """The gains and positions of the distinct paths, then of the diffuse part if there is one."""
    weights, positions = model.fit.weights, model.fit.positions
    if model.variances.any():
        weights = np.concatenate([weights, model.diffuse])
        positions = np.concatenate([positions, search.points])
    return gains_of(search.table, weights, positions), positions
