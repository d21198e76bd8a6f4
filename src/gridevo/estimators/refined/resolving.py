"""From a fit to the paths that a person would name. Those too close to tell apart become one."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.engine.fit import Fit, Hypothesis
from gridevo.estimators.engine.loop import settle
from gridevo.estimators.engine.posterior import Posterior
from gridevo.estimators.engine.projection import Projection
from gridevo.estimators.engine.search import PAPER_BINS, Search
from gridevo.estimators.refined.false_alarms import level_of

SHOWN = 4.5
"""Above the threshold: noise alone then shows a path in under one frame of 100."""

SEPARATE = 4.0
"""Standard errors between two paths that are told apart."""

CROWDED = 0.9
"""The squared correlation of two gains' errors, from which they run together."""


@dataclass(frozen=True)
class Named:
    """Paths with their uncertainty. Gains are h~, in the estimator's units.

    Attributes:
        gains: [paths, antennas].
        parameters, errors, spreads: [paths, 3] of Doppler, delay and beam; 0 where there is none.
    """

    gains: Complex
    parameters: Real
    errors: Real
    spreads: Real
    gain_errors: Real
    crowded: Mask

    def taken(self, which: Mask | Integer) -> "Named":
        """Some of the paths."""
        return Named(*(getattr(self, each.name)[which] for each in fields(self)))


def joined(parts: list[Named]) -> Named:
    """All the paths of `parts`."""
    columns = ([getattr(part, each.name) for part in parts] for each in fields(Named))
    return Named(*map(np.concatenate, columns))


def named_paths(posterior: Posterior, false_alarm: float | None) -> Named:
    """The best fit's specular paths, and those that a sparse fit makes of its DMC."""
    best = posterior.best
    named = _significant(posterior, best, false_alarm)
    if best.dmc is None:
        return named
    start = replace(posterior.fits[0], noise=best.noise)
    if best.hypothesis.line:
        beams = posterior.settings.array.best_beams(start.gains.T)
        parameters = np.column_stack([start.parameters, beams])
        start = replace(start, parameters=parameters, hypothesis=Hypothesis(line=True))
    sparse = settle(posterior.measurement, posterior.settings, start)
    others = _significant(posterior, sparse, false_alarm)
    apart = np.abs(others.parameters[:, None] - named.parameters).max(axis=2)
    return joined([named, others.taken((apart > 0.5).all(axis=1))])


def across_streams(streams: list[Named], rates: Real) -> Named:
    """With gains [paths, antennas, streams]. A path that several streams take comes once."""
    named = joined(
        [
            replace(each, gains=each.gains[:, :, None] * own)
            for each, own in zip(streams, np.eye(len(streams)), strict=True)
        ]
    )
    owners = np.repeat(np.arange(len(streams)), [len(each.gains) for each in streams])
    apart = np.abs(named.parameters[:, None] - named.parameters)
    doubt = SEPARATE * np.hypot(named.errors[:, None], named.errors) + 1e-9
    same = (apart - np.minimum(doubt, 0.5)).max(axis=2) <= 0
    parts, free = [named.taken(owners[:0])], np.ones(len(owners), bool)
    for first in np.argsort(named.errors[:, 1]):
        if free[first]:
            matches = np.flatnonzero(free & same[first])
            matches = matches[np.argsort(apart[first, matches].sum(axis=1), kind="stable")]
            members = matches[np.unique(owners[matches], return_index=True)[1]]
            free[members] = False
            parts.append(_shared(named.taken(members), rates))
    return joined(parts)


def _shared(group: Named, rates: Real) -> Named:
    """One path from its estimates in several streams, each weighted by its precision."""
    weights = 1 / (group.errors**2 + 1e-30)
    centre = np.average(group.parameters, axis=0, weights=weights)
    phases = np.exp(1j * (group.parameters - centre) @ rates)
    return Named(
        np.tensordot(phases, group.gains, 1)[None],
        centre[None],
        weights.sum(axis=0, keepdims=True) ** -0.5 * group.errors.any(axis=0),
        group.spreads.max(axis=0, keepdims=True),
        group.gain_errors.max(keepdims=True),
        np.atleast_1d(group.crowded.any()),
    )


def phase_rates(posterior: Posterior) -> Real:
    """How fast an atom's mean phase turns with its Doppler, its delay and its beam."""
    return np.array([posterior.measurement.doppler.rate, posterior.measurement.delay.rate, 0])


def _significant(posterior: Posterior, fit: Fit, false_alarm: float | None) -> Named:
    """Those of a fit's paths, or groups of them, that stand out of the noise."""
    free = replace(fit, hypothesis=replace(fit.hypothesis, whole=(False, False)), unknowns=0.0)
    search = Search(posterior.measurement, posterior.settings, free)
    found, paths = search.start(free), len(fit.parameters)
    if not any(fit.hypothesis.whole):
        found = search.move(found)
    axes = found.parameters.shape[1]
    rates = phase_rates(posterior)
    covariance, _, gain_variances = search.uncertainty(found, rates)
    parameters, errors = np.zeros((2, paths, 3))
    parameters[:, :axes] = found.parameters
    errors[:, :axes] = np.sqrt(covariance.diagonal()).reshape(axes, paths).T
    among = found.solved[:, :, :paths]
    each = Named(
        search.antenna_gains(found).T,
        parameters,
        errors,
        np.zeros((paths, 3)),
        np.sqrt(gain_variances.mean(axis=0)),
        _crowded(parameters, among[0]),
    )
    # A small range admits fainter paths, which help the fit, but it names no more of them.
    level = search.threshold + SHOWN + max(float(np.log(PAPER_BINS / search.bins)), 0)
    if false_alarm is not None:
        level = level_of(search, found, false_alarm)
    parts = [each.taken(np.zeros(0, int))]
    for members in _groups(parameters, errors):
        # The prior's share of the precision is no evidence.
        gains = found.gains[:, members].reshape(len(among), -1, len(members))
        precision = np.linalg.inv(among[:, members[:, None], members])
        matched = gains @ precision.swapaxes(1, 2)
        unshrunk = np.linalg.pinv(precision - np.diag(1 / found.variances[members]), hermitian=True)
        significance = np.vdot(matched, matched @ unshrunk.swapaxes(1, 2)).real
        significance -= SHOWN * (len(members) - 1)  # noise gives each further gain some too
        if significance > level or (each.crowded[members].any() and _alone(found, members) > level):
            own = each.taken(members)
            parts.append(own if len(members) == 1 else _merged(own, rates))
    return joined(parts)


def _alone(found: Projection, members: Integer) -> float:
    """A tenth of the significance that paths would have by themselves.

    Either of a close pair can nearly stand in for the other, yet together they are plain.
    """
    energies = np.sum(np.abs(found.atoms[:, members]) ** 2, axis=2).mean(axis=0)
    return float(np.sum(np.abs(found.gains[:, members]) ** 2 * energies)) / 10


def _crowded(parameters: Real, among: Complex) -> Mask:
    """The paths whose gain runs together with a neighbour's."""
    near = (np.abs(parameters[:, None] - parameters) < 1).all(axis=2)
    variances = among.diagonal().real
    together = near & (np.abs(among) ** 2 > CROWDED * np.outer(variances, variances))
    return together.sum(axis=1) > 1


def _groups(parameters: Real, errors: Real) -> list[Integer]:
    """The paths in sets whose parameters run together. Most sets have one."""
    apart = np.abs(parameters[:, None] - parameters)
    near = apart.max(axis=2) < 1
    together = near & (apart <= SEPARATE * np.hypot(errors[:, None], errors)).all(axis=2)
    labels = np.arange(len(parameters))
    for one, other in np.argwhere(together):
        if near[np.ix_(labels == labels[one], labels == labels[other])].all():  # so no chains form
            labels[labels == labels[one]] = labels[other]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _merged(group: Named, rates: Real) -> Named:
    """One path at the group's centre of power. Its errors include the group's spread."""
    powers = np.sum(np.abs(group.gains) ** 2, axis=1) + 1e-300
    centre = np.average(group.parameters, axis=0, weights=powers)
    offsets = group.parameters - centre
    spread = np.sqrt(np.average(offsets**2, axis=0, weights=powers))
    gains = (np.sinc(offsets[:, :2]).prod(axis=1) * np.exp(1j * offsets @ rates)) @ group.gains
    blur = np.pi * np.sqrt(np.mean(np.abs(gains) ** 2) * np.sum(spread[:2] ** 2))
    return Named(
        gains[None],
        centre[None],
        np.hypot(group.errors.min(axis=0), spread)[None],
        spread[None],
        np.hypot(group.gain_errors.min(keepdims=True), blur),
        np.ones(1, bool),
    )
