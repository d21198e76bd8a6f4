"""The one loop that takes interference out, for estimators and for the detector alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from gridevo.arrays import Complex, Real, mean_power
from gridevo.interference.background import echo_of, expectation
from gridevo.interference.separation import Separation, blanked, separate
from gridevo.interference.stream import Stream
from gridevo.model.paths import Paths

_MOST_ROUNDS = 8
_SETTLED = 0.02  # the change in the cleaned grid, against its noise, that ends the rounds
_SLIGHT = 0.002  # the same, that is not worth a fit
_BETTER = 0.95  # times the unexplained power, which dropping sound samples lowers a little too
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


def _unchanged(explanation: Explanation) -> Explanation:
    return explanation


class Receiver(NamedTuple):
    """The steps that it has: a fit of the paths to the pilots, one to the data too, a detector."""

    fit_pilots: Step = _unchanged
    fit_data: Step = _unchanged
    detect: Step = _unchanged


def cancelled(
    stream: Stream, received: Complex, plain: Explanation, receiver: Receiver
) -> Explanation | None:
    """Grids [A, N, M] without their interference, if that explains them better than `plain` does.

    Decisions take up part of what is strong, so that is first sought with the data unknown, as it
    must be to `plain.mean`.
    """
    unexplained = partial(_unexplained, stream, received)

    def from_the_pilots(paths: Paths, is_wary: bool) -> Explanation:
        start = plain._replace(paths=paths, soft=plain.mean)
        blind = _alternated(stream, received, start, receiver.fit_pilots, _unchanged, is_wary)
        if receiver.detect is _unchanged:
            return blind
        start = receiver.detect(blind._replace(result=plain.result))
        return _alternated(stream, received, start, receiver.fit_data, receiver.detect, False)

    best = from_the_pilots(plain.paths, is_wary=False)
    if best.found and best.found.hits.any():
        # An impulse that hides under the data turns many decisions, which then confirm it.
        # One on the pilots' echo may have been fitted as paths, so the first fit is spared it too.
        spared = replace(best.found, cleaned=blanked(stream, received))
        paths = receiver.fit_pilots(plain._replace(found=spared)).paths
        wary = from_the_pilots(paths, is_wary=True)
        best = wary if unexplained(wary) < _BETTER * unexplained(best) else best
    # Interference adds power. What would only cancel the echo of false paths does not.
    if not best.found or mean_power(best.found.cleaned) > _AS_LOUD * mean_power(received):
        return None
    return best if unexplained(best) < unexplained(plain) else None


def _alternated(
    stream: Stream, received: Complex, current: Explanation, fit: Step, detect: Step, is_wary: bool
) -> Explanation:
    """Separate the interference and explain the rest, for as long as the evidence asks for any."""
    fitted = received
    for _ in range(_MOST_ROUNDS):
        before = current.found
        expected = expectation(stream.frame, current.paths, current.mean, current.variances)
        if not (found := separate(stream, received, current.mean, expected, before, is_wary)):
            return current._replace(found=None)
        after = current._replace(found=found)
        if mean_power((found.cleaned - fitted) * stream.heard) > _SLIGHT * found.noise:
            after, fitted = fit(after), found.cleaned
        after = detect(after)
        was, now = (_unexplained(stream, received, each) for each in (current, after))
        if now > _DIVERGED * was:
            break
        current = after
        if before and mean_power(found.cleaned - before.cleaned) < _SETTLED * found.noise:
            break
    return current


def _unexplained(stream: Stream, received: Complex, explanation: Explanation) -> float:
    """The power that is left in a cell."""
    grids = explanation.found.cleaned if explanation.found else received
    echo = echo_of(stream.frame, explanation.paths, explanation.soft)
    return mean_power((grids - echo) * stream.heard)
