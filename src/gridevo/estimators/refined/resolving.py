"""From a fit to the paths that a person would name. Those too close to tell apart become one."""

from typing import Any, NamedTuple, cast

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.engine.fitted import Fitted, gains_of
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
    fitted: Fitted, array: AntennaArray, mixing: Complex, scale: float, level: float
) -> ResolvedPaths:
    """The paths whose significance passes `level`, strongest first, with gains times `scale`."""
    found, places, weights = fitted.solution, fitted.solution.places[:, :2], fitted.solution.gains.T
    among = found.roots @ found.roots.conj().swapaxes(1, 2)  # the gains' covariance in each system
    alone = found.grams.diagonal(0, 1, 2).real[:, : len(places)] * np.abs(found.gains) ** 2
    groups, crowded = _groups(found.places, found.errors, among[0])
    # Either of a close pair can nearly stand in for the other, yet together they are plain.
    shown = np.maximum(found.significance, alone.sum(axis=0) / 10) > level
    single, merged = shown.copy(), []
    errors: Real = np.zeros((len(places), 4))
    errors[:, [0, 1, 3][: found.errors.shape[1]]] = found.errors
    errors[:, 2] = _gain_errors(fitted, among)
    for members in groups:
        own = found.explained[:, members, -1:]
        precision = np.linalg.pinv(among[:, members[:, None], members], hermitian=True)
        shown[members] = plain = np.vdot(own, precision @ own).real > level
        single[members] = False
        if plain:
            least, every = errors[members].min(axis=0), np.ones((1, len(members)), bool)
            if fitted.belief.line:
                beams = np.cov(found.places[members, 2], aweights=found.powers[members], ddof=0)
                least[3] = np.hypot(least[3], np.sqrt(beams))
            merged.append(_merged(weights[members], places[members], every, least))
    named = _Named(weights, places, errors, np.zeros_like(places), crowded).taken(single)
    if found.powers[~shown].sum() + found.diffuse_power > _MUCH * fitted.energy > 0:
        merged.append(_peaks(fitted, ~shown, level))
    if merged:
        named = _Named(*map(np.concatenate, zip(named, *merged, strict=True)))

    order = (-_powers(named.weights)).argsort(kind="stable")
    weights, places, errors, spreads, crowded = named.taken(order)
    gains = gains_of(fitted.channel, weights @ mixing.conj(), places) * scale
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


def _gain_errors(fitted: Fitted, among: Complex) -> Real:
    """A gain follows the errors of all places, and its own place turns its phase too."""
    found, rates = fitted.solution, fitted.channel.phase_rates
    own, paths = found.explained[..., -1], np.arange(fitted.distinct)
    follows = found.explained[..., :-1] * np.tile(own, found.places.shape[1])[:, None]
    for axis in range(2):
        turns = rates[axis] + rates[2] * found.places[:, 1 - axis]
        follows[:, paths, axis * len(paths) + paths] += 1j * turns * own
    moved = np.sum(np.abs(follows @ found.place_root) ** 2, axis=2)
    return np.sqrt(np.mean(among.diagonal(0, 1, 2).real + moved, axis=0))


def _groups(places: Real, errors: Real, among: Complex) -> tuple[list[Integer], Mask]:
    """The sets of paths whose places run together, and the paths whose gains do."""
    apart, variances = np.abs(places[:, None] - places), among.diagonal().real
    near = (apart < 1).all(axis=2) & ~np.eye(len(places), dtype=bool)
    crowded = near & (np.abs(among) ** 2 > _CROWDED * np.outer(variances, variances))
    labels = np.arange(len(places))
    for p, q in np.argwhere(near & (apart <= _SEPARATE * np.hypot(errors[:, None], errors)).all(2)):
        if (apart[np.ix_(labels == labels[p], labels == labels[q])] < 1).all():  # so no chains form
            labels[labels == labels[p]] = labels[q]
    shared = np.flatnonzero(np.bincount(labels) > 1)
    return [np.flatnonzero(labels == each) for each in shared], crowded.sum(axis=1) > 0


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
    errors = np.hypot(errors, np.column_stack([blur, np.zeros(len(sums))]))
    return _Named(sums, centres, errors, spreads, np.ones(len(sums), bool))


def _peaks(fitted: Fitted, unnamed: Mask, level: float) -> _Named:
    """Where much of the channel is in no distinct path: each peak of that part, with its spread."""
    channel = fitted.channel
    axes = channel.dopplers, channel.delays
    own, weights = fitted.solution.places[unnamed, :2], fitted.solution.gains[:, unnamed]
    points = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
    rows, columns = (
        np.sinc(axis[:, None] - np.append(axis, own[:, i])) for i, axis in enumerate(axes)
    )
    field = columns[:, : len(columns)] @ channel.scatter @ rows[:, : len(rows)].T
    field += (weights[:, None] * columns[:, len(columns) :]) @ rows[:, len(rows) :].T
    weights = np.concatenate([weights, channel.scatter.reshape(len(field), -1)], axis=1).T
    heights, tops = _powers(field.reshape(len(field), -1).T), list[int]()
    places, least = np.concatenate([own, points]), level * fitted.floor / len(field)
    members, free = np.zeros((_MOST_PEAKS, len(places)), bool), np.ones(len(places), bool)
    while len(tops) < _MOST_PEAKS and heights[top := int(heights.argmax())] > least:
        apart = np.abs(places - points[top]).max(axis=1)
        members[len(tops)] = free & (apart < _LOBE)
        free &= apart >= _LOBE
        heights[apart[-len(heights) :] < 1.5 * _LOBE] = 0
        tops, least = [*tops, top], max(least, _FAINT_PEAK * fitted.energy)
    return _merged(weights, places, members[: len(tops)], np.array([0, 0, fitted.floor**0.5, 0]))


def _powers(weights: Complex) -> Real:
    return np.square(np.abs(weights)).sum(axis=1) / weights.shape[1]
