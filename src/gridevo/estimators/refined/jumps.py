"""Under `rcp` with an OFDM pulse, the channel jumps as a delay passes a whole number.

A path within its error of one may lie on either side, so it is shared between the two.
"""

import math
from dataclasses import replace

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.fitted import Fitted
from gridevo.model.echoes import echoes
from gridevo.model.frame import Frame, waveform_of
from gridevo.model.slots import to_slots

_REACH = 4.0  # standard errors
_JUST_AFTER = 1e-9  # bins
_NEGLIGIBLE = 1e-3


def _later_odds(frame: Frame, fitted: Fitted) -> dict[int, float]:
    """For each path near a jump, the log odds that it lies after the whole delay."""
    if fitted.belief.whole_delays or not waveform_of(frame).jumps:
        return {}
    odds = {}
    for p, error in enumerate(fitted.uncertainty.errors[:, 1].tolist()):
        delay = float(fitted.positions[p, 1])
        score = (delay - round(delay)) / max(error, 1e-12)
        if abs(score) < _REACH and round(delay) < frame.max_delay:
            # No delay lies below 0, but many channels begin there exactly.
            above = (1 + math.erf((score - (delay < 0.5)) / math.sqrt(2))) / 2
            odds[p] = math.log(above / (1 - above))
    return odds


def _sides_of(position: Real) -> Real:
    """[2, 2]: the nearest positions before the jump and after it."""
    doppler, delay = position
    whole = round(delay)
    return np.array([[doppler, min(delay, whole)], [doppler, max(delay, whole + _JUST_AFTER)]])


def across_jumps(frame: Frame, fitted: Fitted, gains: Complex) -> tuple[Complex, Real]:
    """The gains and positions of the whole channel, with each such path on both sides."""
    positions, odds = fitted.positions, fitted.later_odds or _later_odds(frame, fitted)
    if not odds:
        return gains, positions
    parts = [(np.delete(gains, list(odds)), np.delete(positions, list(odds), axis=0))]
    for p, each in odds.items():
        shares = (1 + np.tanh(each / 2) * np.array([-1, 1])) / 2
        kept = shares > _NEGLIGIBLE
        weight = gains[p] / fitted.gains_of(np.ones(1, complex), positions[p : p + 1])
        weights = weight * shares[kept] / shares[kept].sum()
        sides = _sides_of(positions[p])[kept]
        parts.append((fitted.gains_of(weights, sides), sides))
    all_gains, all_positions = map(np.concatenate, zip(*parts, strict=True))
    return all_gains, all_positions


def with_sides(
    frame: Frame, fitted: Fitted, sent: Complex, received: Complex, variance: float
) -> Fitted:
    """`fitted`, with the odds that the columns which jump give each side, for a known `sent`."""
    odds = _later_odds(frame, fitted)
    if not odds:
        return fitted
    waveform, slots, paths = waveform_of(frame), to_slots(sent), fitted.paths
    left = to_slots(received) - waveform.propagate(slots, paths)
    for p in sorted(odds, key=lambda p: -abs(paths.gains[p])):
        sides, column = _sides_of(fitted.positions[p]), round(paths.delays[p])
        before, after = paths.gains[p] * echoes(waveform, slots, *sides.T)[:, :, column]
        rest = left[:, column] + (after if paths.delays[p] > column else before)
        costs = [np.sum(np.abs(rest - each) ** 2) for each in (before, after)]
        odds[p] += float(costs[0] - costs[1]) / max(variance, min(costs) / len(rest))
        left[:, column] = rest - (after if odds[p] > 0 else before)
    return replace(fitted, later_odds=odds)
