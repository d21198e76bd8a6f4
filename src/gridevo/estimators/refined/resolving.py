"""From a fit to the paths that a person would name. Those too close to tell apart become one."""

from typing import Any, NamedTuple, cast

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.estimators.refined.fitted import Fitted
from gridevo.estimators.result import ResolvedPaths
from gridevo.model.paths import computed

_SHOWN = 4.5  # above the threshold: noise alone then shows a path in under one frame of 100
_SEPARATE = 4.0  # standard errors between two paths that are told apart
_MUCH = 0.3  # of the channel's power: so much must not go unreported
_MOST_PEAKS = 8
_FAINT_PEAK = 0.03  # of the channel's power


class _Named(NamedTuple):
    weights: Complex
    positions: Real  # [paths, 2]
    errors: Real  # [paths, 3]
    spreads: Real  # [paths, 2]
    crowded: Mask

    def taken(self, which: Mask | Integer) -> "_Named":
        return _Named(*(each[which] for each in cast(tuple[Any, ...], self)))


def resolved_paths(fitted: Fitted, scale: float) -> ResolvedPaths:
    """The paths that stand above the noise, strongest first, with gains times `scale`."""
    count, known = fitted.distinct, fitted.uncertainty
    groups, crowded = _groups(fitted)
    # Either of a close pair can nearly stand in for the other, yet together they are plain.
    shown = np.maximum(known.significance, known.alone / 10) > fitted.threshold + _SHOWN
    single = shown.copy()
    merged = []
    for members in groups:
        weights, among = fitted.weights[members], known.weight_covariance[np.ix_(members, members)]
        together = np.vdot(weights, np.linalg.lstsq(among, weights)[0]).real
        shown[members], single[members] = together > fitted.threshold + _SHOWN, False
        if shown[members[0]]:
            merged.append(
                _one(weights, fitted.positions[members], known.errors[members].min(axis=0))
            )
    own = (
        fitted.weights[:count],
        fitted.positions[:count],
        known.errors,
        np.zeros((count, 2)),
        crowded,
    )
    named = _Named(*own) if single.all() else _Named(*own).taken(single)
    if fitted.diffuse_power or not shown.all():
        merged += _peaks(fitted, np.append(~shown, np.ones(len(fitted.weights) - count, bool)))
    if merged:
        named = _Named(*map(np.concatenate, zip(named, *merged, strict=True)))

    order = (-np.abs(named.weights)).argsort(kind="stable")
    weights, positions, errors, spreads, crowded = named.taken(order)
    return ResolvedPaths.detailed(
        computed(fitted.gains_of(weights, positions) * scale, positions[:, 0], positions[:, 1]),
        doppler_errors=errors[:, 0],
        delay_errors=errors[:, 1],
        gain_errors=errors[:, 2] * scale,
        doppler_spreads=spreads[:, 0],
        delay_spreads=spreads[:, 1],
        crowded=crowded,
    )


def _groups(fitted: Fitted) -> tuple[list[Integer], Mask]:
    """The sets of paths whose positions run together, and the paths whose gains do."""
    count, known = fitted.distinct, fitted.uncertainty
    places, errors = fitted.positions[:count].tolist(), known.errors.tolist()
    labels, crowded = list(range(count)), np.zeros(count, bool)
    for p, (k, l) in enumerate(places):
        for q, (k2, l2) in enumerate(places[:p]):
            apart = abs(k - k2), abs(l - l2)
            if max(apart) >= 1:
                continue
            among = known.weight_covariance
            if abs(among[p, q]) ** 2 > 0.9 * among[p, p].real * among[q, q].real:
                crowded[[p, q]] = True
            if all(apart[i] <= _SEPARATE * np.hypot(errors[p][i], errors[q][i]) for i in (0, 1)):
                labels = [labels[q] if each == labels[p] else each for each in labels]
    shared = sorted({each for each in labels if labels.count(each) > 1})
    return [np.flatnonzero(np.equal(labels, each)) for each in shared], crowded


def _one(weights: Complex, positions: Real, errors: Real) -> _Named:
    """One path at the centre of power of several. Its errors include their spread."""
    powers = np.abs(weights) ** 2
    centre = np.average(positions, axis=0, weights=powers)
    spread = np.sqrt(np.average((positions - centre) ** 2, axis=0, weights=powers))
    weight = weights @ np.sinc(positions - centre).prod(axis=1)
    errors = np.hypot(errors, [*spread, abs(weight) * np.pi * np.hypot(*spread)])
    return _Named(weight[None], centre[None], errors[None], spread[None], np.ones(1, bool))


def _peaks(fitted: Fitted, unnamed: Mask) -> list[_Named]:
    """Where much of the channel is in no distinct path: each peak of that part, with its spread."""
    total = np.sum(np.abs(fitted.weights[: fitted.distinct]) ** 2) + fitted.diffuse_power
    left = np.sum(np.abs(fitted.weights[: fitted.distinct][unnamed[: fitted.distinct]]) ** 2)
    if left + fitted.diffuse_power < _MUCH * total:
        return []
    weights, positions, peaks = fitted.weights[unnamed], fitted.positions[unnamed], list[_Named]()
    least = max((fitted.threshold + _SHOWN) * fitted.floor, _FAINT_PEAK * total)
    while len(peaks) < _MOST_PEAKS and len(weights):
        axes = [np.unique(axis) for axis in positions.T]
        rows, columns = (
            np.sinc(axis[:, None] - own) for axis, own in zip(axes, positions.T, strict=True)
        )
        heights = np.abs(rows * weights @ columns.T) ** 2
        k, l = np.unravel_index(heights.argmax(), heights.shape)
        near = (np.abs(positions - (axes[0][k], axes[1][l])) < 0.8).all(axis=1)
        if not weights[near].any() or heights[k, l] < (
            least if peaks else (fitted.threshold + _SHOWN) * fitted.floor
        ):
            break
        peaks.append(_one(weights[near], positions[near], np.array([0, 0, fitted.floor**0.5])))
        weights, positions = weights[~near], positions[~near]
    return peaks
