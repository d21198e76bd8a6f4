"""Beliefs about the paths, among which the evidence chooses.

The first fit lets paths lie anywhere in the range. Each other belief that this fit leaves plausible
gets a fit of its own, and Laplace's approximation to the evidence picks the winner.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.dictionary.lattice import axes_over
from gridevo.estimators.refined.covariance import Disturbance
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.refinement import Refinement, refine
from gridevo.estimators.refined.sparse_fit import Prior
from gridevo.model.response import Response

_WHOLE_WITHIN = 9.0  # standard errors: two whole-bin neighbours can pass for one path so far off
_SLOW = 0.2  # bins: the widest spread of Dopplers that counts as a small part of a bin
_NARROWEST = 0.004
_MANY_PATHS = 9  # which may be a diffuse part in disguise
_TYPICAL_PATHS = 5
_ODDS = 1.0  # in log evidence, that each special belief must make up
_NEAR_ALIAS = 0.4  # bins from half the Doppler axis
_DECISIVE = 7.0  # in log evidence


@dataclass(frozen=True)
class Belief:
    """With no field set, paths lie anywhere in the range, and come before the diffuse part."""

    whole_dopplers: bool = False
    whole_delays: bool = False
    centre: float = 0.0  # if `spread` is not 0, the Dopplers are normal about this
    spread: float = 0.0
    diffuse_first: bool = False  # a direct path over diffuse scatter


@dataclass(frozen=True)
class _Model:
    belief: Belief
    prior: Prior
    nodes: tuple[Real, Real]
    found: Refinement


class Inference:
    """Fits a vector of a `Response`'s cells, column by column, under the best belief."""

    def __init__(self, response: Response, bounds: Real, slots: int, settings: Settings) -> None:
        self._table, self._settings = tabulate(response, bounds, centred=True), settings
        self._axes, self._whole = axes_over(bounds, settings.resolution), axes_over(bounds, (1, 1))
        self._widths = bounds[1] - bounds[0]
        self._whole_everywhere = Belief(bool(self._widths[0]), bool(self._widths[1]))
        self._alias = slots if self._widths[0] == slots else 0
        self.threshold = settings.threshold_over(bounds)
        self._most = settings.paths_over(bounds), settings.paths_over(bounds, 1)

    def fit(self, known: Disturbance, y: Complex, start: Real, floor: float) -> Fitted:
        """`start` holds paths to begin with, and `floor` is `Fitted.floor` less the white noise."""
        tried = [self._run(Belief(), known, y, start)]
        first, known = tried[0].found, known._replace(noise=tried[0].found.noise)
        for belief in self._plausible(first) if self._settings.priors else ():
            tried.append(self._run(belief, known, y, self._start(belief, first)))
        best = max(tried, key=self._evidence) if len(tried) > 1 else tried[0]
        best, warnings = self._signed(best, known, y) if self._alias else (best, ())
        return self._fitted(best, tried, len(y), floor, warnings)

    def _run(self, belief: Belief, known: Disturbance, y: Complex, start: Real) -> _Model:
        dopplers = (self._whole if belief.whole_dopplers else self._axes)[0]
        delays = (self._whole if belief.whole_delays else self._axes)[1]
        if belief.spread:
            near = belief.centre + belief.spread * np.array([-1.22, 0, 1.22])
            dopplers = near.clip(*self._table.bounds[:, 0])
        most = self._most[belief == self._whole_everywhere]
        prior = Prior(
            belief.whole_dopplers,
            belief.whole_delays,
            belief.centre,
            0.5 / belief.spread**2 if belief.spread else 0.0,
            min(2.0, self._settings.ridge) / known.energy,
            self._settings.ridge / known.energy,
            self.threshold,
            most,
            0 if belief.diffuse_first else most,
        )
        rounds = self._settings.max_rounds
        found = refine(self._table, dopplers, delays, prior, known, y, start, rounds)
        return _Model(belief, prior, (dopplers, delays), found)

    def _plausible(self, found: Refinement) -> list[Belief]:
        """The other beliefs that the free fit does not rule out."""
        positions, errors = found.positions, found.uncertainty.errors[:, :2]
        if not len(positions) and not found.diffuse_power:
            return []
        off = np.abs(positions - positions.round()) > _WHOLE_WITHIN * errors
        near = [bool(self._widths[axis] and not off[:, axis].any()) for axis in range(2)]
        beliefs = [Belief(*axes) for axes in product(*({False, each} for each in near))]
        dense = found.diffuse_power > 3 * found.noise or len(positions) >= _MANY_PATHS
        if dense and self._whole_everywhere not in beliefs:
            beliefs.append(self._whole_everywhere)  # a free fit of many such paths can go astray
        centre, spread = self._slow(found)
        if spread:
            beliefs += [
                replace(each, centre=centre, spread=spread)
                for each in beliefs
                if not each.whole_dopplers
            ]
        if dense or spread:
            beliefs.append(Belief(centre=centre, spread=spread, diffuse_first=True))
        return [each for each in beliefs if each != Belief()]

    def _slow(self, found: Refinement) -> tuple[float, float]:
        """The Dopplers' centre and spread if they may lie within a small part of a bin; else 0s."""
        dopplers, errors = found.positions[:, 0], found.uncertainty.errors[:, 0]
        if len(dopplers) < 2 - bool(found.diffuse_power) or not self._widths[0]:
            return 0.0, 0.0
        weights = 1 / (errors**2 + _SLOW**2 / 16)
        centre = float(weights @ dopplers / weights.sum())
        if (np.abs(dopplers - centre) > 2 * _SLOW + 3 * errors).any():
            return 0.0, 0.0
        variance = weights @ ((dopplers - centre) ** 2 - errors**2 / 2) / weights.sum()
        spread = math.sqrt(max(variance, errors.min() ** 2 / 4, _NARROWEST**2))
        return (centre, spread) if spread < _SLOW else (0.0, 0.0)

    def _start(self, belief: Belief, found: Refinement) -> Real:
        if belief == self._whole_everywhere:
            return found.positions[:0]
        start = found.positions.copy()
        if belief.diffuse_first:
            powers = np.abs(found.weights) ** 2
            return start[powers > max(powers.sum(), found.diffuse_power) / 2]
        for axis, whole in enumerate((belief.whole_dopplers, belief.whole_delays)):
            start[:, axis] = start[:, axis].round() if whole else start[:, axis]
        return start

    def _evidence(self, model: _Model) -> float:
        """The log likelihood, less what each unknown costs by how far the data narrowed it."""
        belief, found = model.belief, model.found
        errors, among = (
            found.uncertainty.errors.clip(min=1e-12),
            found.uncertainty.weight_covariance,
        )
        costs = np.log(1 + 1 / (model.prior.ridge * among.diagonal().real)) - math.log(
            _TYPICAL_PATHS
        )
        for axis, whole in enumerate((belief.whole_dopplers, belief.whole_delays)):
            width = self._widths[axis]
            if belief.spread and not axis:
                costs += np.log1p((belief.spread / errors[:, 0]) ** 2) / 2
            else:
                costs += np.log1p(width if whole else width / (errors[:, axis] * math.tau**0.5))
        # A path that costs more than it brings might as well be left out.
        total = np.minimum(costs, found.uncertainty.significance).sum()
        total += math.log1p(self._widths[0] / belief.spread / 2.5) if belief.spread else 0.0
        special = belief.whole_dopplers + belief.whole_delays + bool(belief.spread)
        return float(-found.misfit - total - _ODDS * special - 3 * bool(found.diffuse_power))

    def _signed(
        self, model: _Model, known: Disturbance, y: Complex
    ) -> tuple[_Model, tuple[str, ...]]:
        """Where the range's two ends look alike, try each path near one of them at the other."""
        (low, high), unsure = self._table.bounds[:, 0], []
        for p in range(len(model.found.weights)):
            start = model.found.positions.copy()
            if p >= len(start) or low + _NEAR_ALIAS < start[p, 0] < high - _NEAR_ALIAS:
                continue
            doppler, delay = start[p]
            start[p, 0] = low if doppler > (low + high) / 2 else high
            other = self._run(model.belief, known, y, start)
            gain = self._evidence(other) - self._evidence(model)
            moved = np.abs(other.found.positions - start[p]).max(axis=1) < 2 * _NEAR_ALIAS
            if abs(gain) < _DECISIVE and moved.any():
                unsure.append(delay)
            model = other if gain > 0 else model
        if not unsure:
            return model, ()
        return model, (
            f"the path at delay {unsure[0]:.2f} fits near Doppler {low:g} and near {high:g}, which "
            f"look alike in {self._alias} Doppler bins, so its sign is unsure; narrow the range "
            "with min_doppler or max_doppler, or use more Doppler bins",
        )

    def _fitted(
        self,
        model: _Model,
        tried: list[_Model],
        cells: int,
        floor: float,
        warnings: tuple[str, ...],
    ) -> Fitted:
        found = model.found
        weights, positions = found.weights, found.positions
        if found.diffuse_power:
            points = np.stack(np.meshgrid(*model.nodes), axis=2).reshape(-1, 2)
            weights, positions = np.append(weights, found.diffuse), np.vstack([positions, points])
        rounds, trials = (
            sum(getattr(each.found, name) for each in tried) for name in ("rounds", "trials")
        )
        columns = 3 * len(found.weights) + 1
        return Fitted(
            weights,
            positions,
            self._table.phase_rates,
            found.uncertainty,
            self.threshold,
            found.diffuse_power,
            found.noise,
            found.noise + floor,
            found.rounds,
            found.converged,
            operations=cells * (trials * columns * (cells + columns) // 2 + rounds * cells**2 // 3),
            diffuse_cells=found.diffuse_cells,
            whole_delays=model.belief.whole_delays,
            warnings=warnings,
        )
