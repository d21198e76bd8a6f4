"""Beliefs about the paths, among which the evidence chooses.

The first fit lets paths lie anywhere in the range. Then each other belief that the best fit so far
leaves plausible is added in turn, and kept if Laplace's approximation to the evidence rises.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.dictionary.lattice import axes_over
from gridevo.estimators.refined.covariance import Disturbance
from gridevo.estimators.refined.fitted import Belief, Fitted, Settings
from gridevo.estimators.refined.refinement import Refinement, refine
from gridevo.estimators.refined.sparse_fit import Prior
from gridevo.model.response import Response

_SLOW = 0.2  # bins: the widest spread of Dopplers that counts as a small part of a bin
_NARROWEST = 0.004
_MANY_PATHS = 9  # which may be a diffuse part in disguise
_MANY_CELLS = 6.0  # a diffuse part's unknowns, past which it is more than a faint path or two
_SLIGHT = 0.003  # of the paths' power: a diffuse part that may be chance
_SIDE_LOBES = 2.5  # times the power that a typical channel's data brings, which any channel's may
_TYPICAL_PATHS = 5
_MUCH_MORE = 3.0
_ODDS = 1.0  # in log evidence, that each special belief must make up
_NEAR_ALIAS = 0.4  # bins from half the Doppler axis
_DECISIVE = 7.0  # in log evidence


@dataclass(frozen=True)
class _Model:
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
        errors, among = (
            found.uncertainty.errors.clip(min=1e-12),
            found.uncertainty.weight_covariance,
        )
        costs = np.log(1 + 1 / (self.prior.ridge * among.diagonal().real)) - math.log(
            _TYPICAL_PATHS
        )
        for axis, whole in enumerate((belief.whole_dopplers, belief.whole_delays)):
            width = self.widths[axis]
            if belief.spread and not axis:
                costs += np.log1p((belief.spread / errors[:, 0]) ** 2) / 2
            else:
                costs += np.log1p(width if whole else width / (errors[:, axis] * math.tau**0.5))
        # A path that costs more than it brings might as well be left out.
        total = np.minimum(costs, found.uncertainty.significance).sum()
        total += math.log1p(self.widths[0] / belief.spread / 2.5) if belief.spread else 0.0
        special = belief.whole_dopplers + belief.whole_delays + bool(belief.spread)
        return float(-found.misfit - total - _ODDS * special - 3 * bool(found.diffuse_power))


class Inference:
    """Fits a vector of a `Response`'s cells, column by column, under the best belief."""

    def __init__(self, response: Response, bounds: Real, slots: int, settings: Settings) -> None:
        self._table, self._settings = tabulate(response, bounds, centred=True), settings
        self._axes, self._whole = axes_over(bounds, settings.resolution), axes_over(bounds, (1, 1))
        self._widths = bounds[1] - bounds[0]
        spans = (
            factor.values(nodes).T
            for factor, nodes in zip((response.doppler, response.delay), self._whole, strict=True)
        )
        self._beyond_whole_bins = [
            np.eye(len(span)) - span @ np.linalg.pinv(span, 1e-6) for span in spans
        ]
        self._alias = slots if self._widths[0] == slots else 0
        self.threshold = settings.threshold_over(bounds)
        self._most = settings.paths_over(bounds), settings.paths_over(bounds, 1)

    def fit(self, known: Disturbance, y: Complex, before: Fitted | None, floor: float) -> Fitted:
        """`floor` is `Fitted.floor` less the white noise.

        The paths of `before` are the start. Its belief stands unless much more is known now.
        """
        start = before.positions[: before.distinct] if before else np.empty((0, 2))
        kept = before if before and floor > before.chosen_at / _MUCH_MORE else None
        tried = [self._run(kept.belief if kept else Belief(), known, y, start)]
        best, known = tried[0], known._replace(noise=tried[0].found.noise)
        steps = (
            self._as_diffuse,
            self._as_slow,
            self._as_whole_delays,
            self._as_whole_dopplers,
            self._as_distinct,
        )
        for step in steps if self._settings.priors and not kept else ():
            for belief in step(best, known, y):
                if all(belief != each.belief for each in tried):
                    tried.append(self._run(belief, known, y, self._start(belief, best)))
            best = max(tried, key=lambda each: each.evidence)
        best, warnings = self._signed(best, known, y) if self._alias else (best, ())
        fitted = self._fitted(best, tried, len(y), floor, warnings)
        return replace(fitted, chosen_at=kept.chosen_at) if kept else fitted

    def _run(self, belief: Belief, known: Disturbance, y: Complex, start: Real) -> _Model:
        dopplers = (self._whole if belief.whole_dopplers else self._axes)[0]
        delays = (self._whole if belief.whole_delays else self._axes)[1]
        if belief.spread:
            near = belief.centre + belief.spread * np.array([-1.22, 0, 1.22])
            dopplers = near.clip(*self._table.bounds[:, 0])
        most = self._most[
            (belief.whole_dopplers or not self._widths[0])
            and (belief.whole_delays or not self._widths[1])
        ]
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
        return _Model(belief, prior, (dopplers, delays), self._widths, found)

    def _as_diffuse(self, best: _Model, known: Disturbance, y: Complex) -> list[Belief]:
        plausible = best.is_dense or best.slow[1]
        return [replace(best.belief, diffuse_first=True)] if plausible else []

    def _as_slow(self, best: _Model, known: Disturbance, y: Complex) -> list[Belief]:
        centre, spread = best.slow
        return [replace(best.belief, centre=centre, spread=spread)] if spread else []

    def _as_whole_delays(self, best: _Model, known: Disturbance, y: Complex) -> list[Belief]:
        if not self._may_be_whole(1, best, known, y):
            return []
        return _either_first(replace(best.belief, whole_delays=True), best)

    def _as_whole_dopplers(self, best: _Model, known: Disturbance, y: Complex) -> list[Belief]:
        if not self._may_be_whole(0, best, known, y):
            return []
        return _either_first(
            replace(best.belief, whole_dopplers=True, centre=0.0, spread=0.0), best
        )

    def _as_distinct(self, best: _Model, known: Disturbance, y: Complex) -> list[Belief]:
        return [replace(best.belief, diffuse_first=False)] if best.belief.diffuse_first else []

    def _may_be_whole(self, axis: int, best: _Model, known: Disturbance, y: Complex) -> bool:
        """The paths so far rule nothing out, since two whole-bin neighbours can pass for one."""
        found = len(best.found.weights) or best.found.diffuse_power
        return bool(self._widths[axis] and found) and self._no_side_lobes(axis, known, y)

    def _no_side_lobes(self, axis: int, known: Disturbance, y: Complex) -> bool:
        """Whether what whole bins on one axis cannot explain may be mere noise and data."""
        rest, rows = self._beyond_whole_bins[axis], len(self._beyond_whole_bins[0])
        variances = known.rough + known.noise if len(known.rough) else known.fixed.diagonal().real
        order = (0, 1) if axis else (1, 0)
        cells = y.reshape(-1, rows).transpose(order)
        due = np.abs(rest) ** 2 @ variances.reshape(-1, rows).transpose(order)
        scores = (np.abs(rest @ cells) ** 2 / due.clip(min=1e-300))[rest.diagonal().real > 1e-3]
        if not scores.size:
            return True
        mean, top = 1 + 4 / math.sqrt(scores.size), 4 + math.log(scores.size)
        return bool(scores.mean() < _SIDE_LOBES * mean and scores.max() < _SIDE_LOBES * top)

    def _start(self, belief: Belief, best: _Model) -> Real:
        found = best.found
        start = found.positions.copy()
        if belief.diffuse_first:
            powers = np.abs(found.weights) ** 2
            start = start[powers > (powers.sum() + found.diffuse_power) / 2]
        elif best.is_dense:
            start = start[:0]
        for axis, whole in enumerate((belief.whole_dopplers, belief.whole_delays)):
            start[:, axis] = start[:, axis].round() if whole else start[:, axis]
        return start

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
            gain = other.evidence - model.evidence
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
            evidence=model.evidence,
            belief=model.belief,
            chosen_at=found.noise + floor,
            warnings=warnings,
        )


def _either_first(belief: Belief, best: _Model) -> list[Belief]:
    """`belief` and, where `best` has much that is diffuse, the same with that coming first."""
    dense = best.is_dense or best.found.diffuse_cells > len(best.found.weights)
    return [belief, replace(belief, diffuse_first=True)] if dense else [belief]
