"""Beliefs about the paths, among which the evidence chooses.

The first fit lets paths lie anywhere in the range. Then each other belief that the best fit so far
leaves plausible is added in turn, and kept if Laplace's approximation to the evidence rises. Where
several are nearly as likely, the channel is their weighted mean.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.dictionary.lattice import axes_over
from gridevo.estimators.refined.covariance import Disturbance
from gridevo.estimators.refined.fitted import Belief, Fitted, Settings, bins_in
from gridevo.estimators.refined.hypothesis import Hypothesis
from gridevo.estimators.refined.refinement import refine
from gridevo.estimators.refined.side_lobes import SideLobes
from gridevo.estimators.refined.sparse_fit import Prior
from gridevo.estimators.refined.uncertainty import TYPICAL_PATHS
from gridevo.model.response import Response
from gridevo.notices import AmbiguityWarning, Notice

_MORE, _MUCH_MORE = 1.4, 3.0  # falls in the floor that reopen a belief, diffuse or not
_NEAR_ALIAS = 0.4  # bins from half the Doppler axis
_DECISIVE = 7.0  # in log evidence
_ROUGHNESS = 1.6  # in log evidence: how far Laplace's approximation may be off
_SPARSE_PRICE, _QUIET_PRICE = 1.5, 5.0  # in log evidence, for beliefs that chance often favours
_CELLS_A_PATH = 6  # with fewer, a fit may leave far less noise than there is
_NOTICEABLE = 0.01  # of the channel's energy
_PLAIN = 5.0  # the log of a typical path's SNR, below which it costs less than the threshold


class Inference:
    """Fits a vector of a `Response`'s cells, column by column, under the best belief."""

    def __init__(self, response: Response, bounds: Real, slots: int, settings: Settings) -> None:
        self._table, self._settings = tabulate(response, bounds, centred=True), settings
        self._axes, self._whole = axes_over(bounds, settings.resolution), axes_over(bounds, (1, 1))
        self._widths, self._side_lobes = bounds[1] - bounds[0], SideLobes(response, self._whole)
        self._alias = slots if self._widths[0] == slots else 0
        if self._alias:  # a path that began at either end could not tell which way to go
            self._axes[0] = (self._axes[0][1:] + self._axes[0][:-1]) / 2
        self.threshold = settings.threshold_over(bounds)
        self._bins = bins_in(bounds)
        self._ridge = min(settings.ridge, 1.5 * self._bins)  # few bins must each hold much
        self._most = settings.paths_over(bounds), settings.paths_over(bounds, 1)

    def fit(
        self,
        y: Complex,
        exact: Callable[[], Disturbance],
        cheap: Disturbance | None,
        before: Fitted | None,
        floor: float,
    ) -> Fitted:
        """`cheap` is enough for a few scattered paths, and `exact` is called only if it is not.

        The paths of `before` are the start. Its belief stands unless much more is known now.
        `floor` is `Fitted.floor` less the white noise.
        """
        start = before.positions[: before.distinct] if before else np.empty((0, 2))
        was_diffuse = bool(before and before.diffuse_power)
        reopens = (
            before is None or floor * (_MORE if was_diffuse else _MUCH_MORE) < before.chosen_at
        )
        kept = None if reopens else before
        belief = replace(kept.belief, sparse=False) if kept else Belief()
        tried = []
        if cheap and self._settings.priors and not (self._alias or was_diffuse):
            quick = self._run(replace(belief, sparse=True, diffuse_first=False), cheap, y, start)
            if not quick.found.wants_diffuse if kept else quick.is_plain:
                return self._result([replace(quick, belief=belief)], len(y), floor, kept)
            tried += [quick] if len(cheap.whitener) else []  # its evidence is then exact too
        known = exact()
        tried.insert(0, self._run(belief, known, y, start))
        known = known._replace(noise=tried[0].found.noise)
        if self._settings.priors and not kept:
            hidden = self._may_hide_scatter(known)
            for belief, source in _beliefs(tried, hidden, *self._may_be_whole(tried[0], known, y)):
                if not any(each.answers(belief) for each in tried):
                    quieter = _quieter(known, belief, source)
                    tried.append(self._run(belief, quieter, y, _start(belief, source)))
        tried.sort(key=lambda each: -each.evidence)
        tried[0], warnings = self._signed(tried[0], known, y) if self._alias else (tried[0], ())
        return replace(self._result(tried, len(y), floor, kept), warnings=warnings)

    def _result(
        self, tried: list[Hypothesis], cells: int, floor: float, kept: Fitted | None
    ) -> Fitted:
        """The first of `tried` is the one chosen."""
        chosen = tried[0]
        close = [
            (math.exp((each.evidence - chosen.evidence) / _ROUGHNESS), each)
            for each in tried[1:]
            if each.evidence > chosen.evidence - _DECISIVE
        ]
        rounds, trials = sum(h.found.rounds for h in tried), sum(h.found.trials for h in tried)
        columns = 3 * len(chosen.found.weights) + 1
        return self._fitted(
            chosen,
            floor,
            operations=cells * (trials * columns * (cells + columns) // 2 + rounds * cells**2 // 3),
            chosen_at=kept.chosen_at if kept else chosen.found.noise + floor,
            alternatives=tuple((odds, self._fitted(each, floor)) for odds, each in close),
        )

    def _run(self, belief: Belief, known: Disturbance, y: Complex, start: Real) -> Hypothesis:
        dopplers = (self._whole if belief.whole_dopplers else self._axes)[0]
        delays = (self._whole if belief.whole_delays else self._axes)[1]
        if belief.spread:
            near = belief.centre + belief.spread * np.array([-1.22, 0, 1.22])
            dopplers = near.clip(*self._table.bounds[:, 0])
        on_bins = (belief.whole_dopplers or not self._widths[0]) and (
            belief.whole_delays or not self._widths[1]
        )
        most = self._most[on_bins]
        snr = known.energy / TYPICAL_PATHS / known.quietest
        prior = Prior(
            belief.whole_dopplers,
            belief.whole_delays,
            belief.centre,
            0.5 / belief.spread**2 if belief.spread else 0.0,
            min(2.0, self._ridge) / known.energy,
            self._ridge / known.energy,
            max(self.threshold - max(_PLAIN - math.log1p(snr), 0), self.threshold / 2),
            most,
            not belief.sparse,
            0 if belief.diffuse_first else most,
        )
        rounds = self._settings.max_rounds
        found = refine(self._table, dopplers, delays, prior, known, y, start, rounds)
        # Paths that fall on one bin count as one, so few bins are soon all taken.
        crowding = (
            -2 * on_bins * sum(math.log1p(-p / self._bins) for p in range(len(found.weights)))
        )
        price = _SPARSE_PRICE * (belief.sparse and on_bins) + _QUIET_PRICE * belief.quiet
        evidence = found.evidence + crowding - price
        return Hypothesis(belief, prior, (dopplers, delays), self._table.bounds, found, evidence)

    def _may_hide_scatter(self, known: Disturbance) -> bool:
        """Whether what passed for noise might as well be a noticeable part of the channel."""
        unsure = known.most_noise and known.least_noise < known.noise / 2
        return bool(unsure and known.noise * self._bins > _NOTICEABLE * known.energy)

    def _may_be_whole(self, first: Hypothesis, known: Disturbance, y: Complex) -> list[bool]:
        """For each axis. A path between bins rules nothing out: two neighbours can pass for one."""
        variances = (known.rough if len(known.rough) else known.fixed.diagonal().real) + known.noise
        return [
            few and bool(self._widths[axis]) and self._side_lobes.absent(axis, y, variances)
            for axis, few in enumerate(first.found.few_taps)
        ]

    def _signed(
        self, model: Hypothesis, known: Disturbance, y: Complex
    ) -> tuple[Hypothesis, tuple[str, ...]]:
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
            Notice(
                AmbiguityWarning,
                f"the path at delay {unsure[0]:.2f} fits near Doppler {low:g} and near {high:g}, "
                f"which look alike in {self._alias} Doppler bins, so its sign is unsure; narrow "
                "the range with min_doppler or max_doppler, or use more Doppler bins",
            ),
        )

    def _fitted(self, model: Hypothesis, floor: float, **more: Any) -> Fitted:
        found = model.found
        return Fitted(
            *model.points(),
            self._table.phase_rates,
            found.uncertainty,
            self.threshold,
            found.diffuse_power,
            found.noise,
            found.noise + floor,
            found.rounds,
            found.converged,
            diffuse_cells=found.diffuse_cells,
            evidence=model.evidence,
            belief=model.belief,
            **more,
        )


def _beliefs(
    tried: list[Hypothesis], hidden_scatter: bool, whole_dopplers: bool, whole_delays: bool
) -> Iterator[tuple[Belief, Hypothesis]]:
    """Each belief that is worth a try, and the fit that it starts from. `tried` may grow."""

    def best() -> Hypothesis:
        return max(tried, key=lambda each: each.evidence)

    if not tried[0].found.converged:
        yield replace(tried[0].belief, sparse=True), tried[0]
    if (so_far := best()).is_dense or so_far.slow[1]:
        yield replace(so_far.belief, sparse=False, diffuse_first=True), so_far
    if hidden_scatter:
        yield Belief(diffuse_first=True, quiet=True), tried[0]
    if (so_far := best()).slow[1]:
        yield replace(so_far.belief, centre=so_far.slow[0], spread=so_far.slow[1]), so_far
    if whole_delays:
        yield from _either_first(replace(best().belief, whole_delays=True), best())
    if whole_dopplers:
        yield from _either_first(
            replace(best().belief, whole_dopplers=True, centre=0.0, spread=0.0), best()
        )
    low, high = best().bounds.tolist()
    if (whole_dopplers or low[0] == high[0]) and (whole_delays or low[1] == high[1]):
        yield Belief(whole_dopplers, whole_delays, sparse=True), best()
    if (so_far := best()).belief.diffuse_first:
        yield replace(so_far.belief, diffuse_first=False), so_far


def _quieter(known: Disturbance, belief: Belief, source: Hypothesis) -> Disturbance:
    """With little more noise than `source` needed, lest it take up what is yet to be found."""
    factor = 0.1 if belief.quiet > source.belief.quiet else 2.5
    overfitted = len(known.rough) < _CELLS_A_PATH * len(source.found.weights)
    if not known.most_noise or (overfitted and not belief.quiet):
        return known
    most = factor * source.found.noise
    most = min(max(most, known.least_noise), known.most_noise)
    return known._replace(noise=min(known.noise, most), most_noise=most)


def _either_first(belief: Belief, source: Hypothesis) -> Iterator[tuple[Belief, Hypothesis]]:
    """`belief` and, where `source` has much that is diffuse, the same with that coming first."""
    yield belief, source
    if source.is_dense or source.found.diffuse_cells > len(source.found.weights):
        yield replace(belief, sparse=False, diffuse_first=True), source


def _start(belief: Belief, best: Hypothesis) -> Real:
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
