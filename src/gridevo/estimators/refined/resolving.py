"""From a fit to the paths that a person would name. Those too close to tell apart become one."""

import operator
from typing import Any, NamedTuple, cast

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.result import ResolvedPaths
from gridevo.model.antennas import AntennaArray
from gridevo.model.paths import computed

_SEPARATE = 4.0  # standard errors between two paths that are told apart
_CROWDED = 0.9  # the squared correlation of two gains' errors
_MUCH = 0.3  # of the channel's power: so much must not go unreported
_MOST_PEAKS = 8
_FAINT_PEAK = 0.03  # of the channel's power
_LOBE = 0.8  # bins from a peak, within which the scatter is that peak's


class _Named(NamedTuple):
    weights: Complex  # [paths, antennas]
    places: Real  # [paths, 2]
    errors: Real  # [paths, 4]: of the Doppler, the delay, the gain and the beam; 0 if not known
    spreads: Real  # [paths, 2]
    crowded: Mask

    def taken(self, which: Mask | Integer) -> "_Named":
        return _Named(*(each[which] for each in cast(tuple[Any, ...], self)))


def resolved_paths(
    fitted: Fitted, array: AntennaArray, scale: float, level: float
) -> ResolvedPaths:
    """The paths whose significance passes `level`, strongest first, with gains times `scale`."""
    found, known = fitted.solution, fitted.solution.uncertainty
    groups, crowded = _groups(fitted)
    # Either of a close pair can nearly stand in for the other, yet together they are plain.
    shown = np.maximum(known.significance, known.alone / 10) > level
    single, merged, places = shown.copy(), [], fitted.places
    errors: Real = np.zeros((len(places), 4))
    errors[:, [0, 1, 3][: known.errors.shape[1]]], errors[:, 2] = known.errors, known.gain_errors
    for members in groups:
        weights, among = found.gains[members], known.gain_covariance[np.ix_(members, members)]
        together = np.vdot(weights, np.linalg.lstsq(among, weights)[0]).real
        together /= array.count if fitted.belief.line else 1
        shown[members], single[members] = together > level, False
        if together > level:
            least, every = errors[members, :3].min(axis=0), np.ones((1, len(members)), bool)
            merged.append(_merged(weights, places[members], every, least))
    named = _Named(found.gains, places, errors, np.zeros_like(places), crowded)
    named = named if single.all() else named.taken(single)
    if found.powers[~shown].sum() + fitted.diffuse_power > _MUCH * fitted.energy > 0:
        merged.append(_peaks(fitted, ~shown, level))
    if merged:
        named = _Named(*map(np.concatenate, zip(named, *merged, strict=True)))

    order = (-_powers(named.weights)).argsort(kind="stable")
    weights, places, errors, spreads, crowded = named.taken(order)
    gains = fitted.gains_of(weights, places) * scale
    along = {}
    if array.tells_angles:
        angles, rough = array.best_angles(gains)
        fitted_errors = array.angle_errors(angles, errors[:, 3])
        along = {"angles": angles, "angle_errors": np.where(errors[:, 3], fitted_errors, rough)}
    return ResolvedPaths.detailed(
        computed(gains[:, 0] if gains.shape[1] == 1 else gains, places[:, 0], places[:, 1]),
        doppler_errors=errors[:, 0],
        delay_errors=errors[:, 1],
        gain_errors=errors[:, 2] * scale,
        doppler_spreads=spreads[:, 0],
        delay_spreads=spreads[:, 1],
        crowded=crowded,
        **along,
    )


def _groups(fitted: Fitted) -> tuple[list[Integer], Mask]:
    """The sets of paths whose places run together, and the paths whose gains do."""
    known = fitted.solution.uncertainty
    places, errors, among = (
        fitted.solution.places.tolist(),
        known.errors.tolist(),
        known.gain_covariance,
    )
    labels, crowded = list(range(len(places))), np.zeros(len(places), bool)
    for p, place in enumerate(places):
        for q, other in enumerate(places[:p]):
            apart = list(map(abs, map(operator.sub, place, other)))
            if max(apart) >= 1:
                continue
            if abs(among[p, q]) ** 2 > _CROWDED * among[p, p].real * among[q, q].real:
                crowded[[p, q]] = True
            if (apart <= _SEPARATE * np.hypot(errors[p], errors[q])).all():
                labels = [labels[q] if each == labels[p] else each for each in labels]
    shared = sorted({each for each in labels if labels.count(each) > 1})
    return [np.flatnonzero(np.equal(labels, each)) for each in shared], crowded


def _merged(weights: Complex, places: Real, members: Mask, errors: Real) -> _Named:
    """A path at the centre of power of each row of `members`. Its errors include their spread."""
    shares = members * (_powers(weights) + 1e-300)
    shares /= shares.sum(axis=1, keepdims=True)
    centres = shares @ places
    spreads = np.sqrt((shares @ places**2 - centres**2).clip(min=0))
    row, point = np.nonzero(members)
    shares[row, point] = np.sinc(places[point] - centres[row]).prod(axis=1)
    sums = shares @ weights
    blur = np.column_stack([spreads, np.pi * np.sqrt(_powers(sums) * (spreads**2).sum(axis=1))])
    errors = np.column_stack([np.hypot(errors, blur), np.zeros(len(sums))])
    return _Named(sums, centres, errors, spreads, np.ones(len(sums), bool))


def _peaks(fitted: Fitted, unnamed: Mask, level: float) -> _Named:
    """Where much of the channel is in no distinct path: each peak of that part, with its spread."""
    found, lattice = fitted.solution, fitted.lattice
    weights = np.concatenate(
        [found.gains[unnamed], found.scatter.reshape(-1, found.gains.shape[1])]
    )
    places, axes = np.concatenate([fitted.places[unnamed], fitted.lattice_places]), lattice[:2]
    rows, columns = (
        np.sinc(axis[:, None] - np.append(axis, own))
        for axis, own in zip(axes, fitted.places[unnamed].T, strict=True)
    )
    field = columns[:, : len(columns)] @ found.scatter.transpose(2, 0, 1) @ rows[:, : len(rows)].T
    field += (found.gains[unnamed].T[:, None] * columns[:, len(columns) :]) @ rows[:, len(rows) :].T
    heights, tops = _powers(field.reshape(len(field), -1).T), list[int]()
    points, least = places[-len(heights) :], level * fitted.floor / len(field)
    members, free = np.zeros((_MOST_PEAKS, len(places)), bool), np.ones(len(places), bool)
    while len(tops) < _MOST_PEAKS and heights[top := int(heights.argmax())] > least:
        apart = np.abs(places - points[top]).max(axis=1)
        members[len(tops)] = free & (apart < _LOBE)
        free &= apart >= _LOBE
        heights[apart[-len(heights) :] < 1.5 * _LOBE] = 0
        tops, least = [*tops, top], max(least, _FAINT_PEAK * fitted.energy)
    return _merged(weights, places, members[: len(tops)], np.array([0, 0, fitted.floor**0.5]))


def _powers(weights: Complex) -> Real:
    return np.square(np.abs(weights)).sum(axis=1) / weights.shape[1]
