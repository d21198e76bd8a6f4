"""The one loop that takes interference out, for estimators and for the detector alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.interference.expected import expectation
from gridevo.interference.separation import Separation, separate
from gridevo.interference.stream import Stream
from gridevo.model.paths import Paths

_MOST_ROUNDS = 8
_SETTLED = 0.02  # the change in the cleaned grid, against its noise, that ends the rounds
_AS_LOUD = 1.01  # times a grid's power, which a faint tone can lower by chance
_DIVERGED = 2.0  # times the unexplained power of the round before


class Explanation(NamedTuple):
    """What a receiver makes of a frame, and the `result` that it would return for it.

    `soft` is its best guess of the sent grid. `mean` and `variances` are extrinsic, so that they
    do not echo the interference. `found` is the interference that the receiver was spared.
    """

    result: Any
    paths: Paths
    soft: Complex
    mean: Complex
    variances: Real
    found: Separation | None = None


Step = Callable[[Explanation], Explanation]
"""Runs a receiver again, without the interference that has been `found`."""


class Receiver(NamedTuple):
    """The steps that it has: a fit of the paths to the pilots, one to the data too, a detector."""

    fit_pilots: Step = lambda same: same
    fit_data: Step = lambda same: same
    detect: Step | None = None


def cancelled(
    stream: Stream, received: Complex, plain: Explanation, receiver: Receiver
) -> Explanation | None:
    """Grids [A, N, M] without their interference, if that explains them better than `plain` does.

    Decisions take up part of what is strong, so that is first sought with the data unknown, as it
    must be to `plain.mean`.
    """
    unexplained = partial(_unexplained, stream, received)

    def from_the_pilots(hint: Separation | None) -> Explanation:
        start = plain._replace(soft=plain.mean, found=hint)
        blind, detect = _in_turns(stream, received, start, receiver.fit_pilots), receiver.detect
        if not detect:
            return blind
        return _in_turns(stream, received, detect(blind), lambda x: detect(receiver.fit_data(x)))

    best = from_the_pilots(None)
    if receiver.detect and best.found and best.found.hits.any():
        # Now that there are impulses, those that the first decisions took up are worth dropping.
        best = min(best, from_the_pilots(best.found), key=unexplained)
    # Interference adds power. What would only cancel the echo of false paths does not.
    if not best.found or _mean_power(best.found.cleaned) > _AS_LOUD * _mean_power(received):
        return None
    return best if unexplained(best) < unexplained(plain) else None


def _in_turns(stream: Stream, received: Complex, current: Explanation, step: Step) -> Explanation:
    """Separate the interference and explain the rest, for as long as the evidence asks for any."""
    for _ in range(_MOST_ROUNDS):
        before = current.found
        expected = expectation(stream.frame, current.paths, current.mean, current.variances)
        if not (found := separate(stream, received, current.mean, expected, before)):
            return current._replace(found=None)
        after = step(current._replace(found=found))
        was, now = (_unexplained(stream, received, each) for each in (current, after))
        if now > _DIVERGED * was:
            break
        current = after
        if before and _mean_power(found.cleaned - before.cleaned) < _SETTLED * found.noise:
            break
    return current


def _unexplained(stream: Stream, received: Complex, explanation: Explanation) -> float:
    """The power that is left in a cell."""
    grids = explanation.found.cleaned if explanation.found else received
    expected = expectation(stream.frame, explanation.paths, explanation.soft, np.zeros(1))
    return _mean_power((grids - expected.mean) * stream.frame.observed)


def _mean_power(grids: Complex) -> float:
    return float(np.vdot(grids, grids).real) / grids.size
