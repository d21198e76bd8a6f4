"""The look that every fit gets, and the fits without interference that it may lead to."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from gridevo.arrays import Complex
from gridevo.estimators.diagnosis.ambiguity import sign_warnings
from gridevo.estimators.diagnosis.misfit import Residual
from gridevo.estimators.diagnosis.offset import despite_offset
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.diagnosis.scores import refined_for
from gridevo.estimators.result import Estimate
from gridevo.interference.cancellation import Explanation, Receiver, cancelled
from gridevo.interference.stream import Stream, stream_of
from gridevo.model.modulation import constellation
from gridevo.model.streams import pilots_of
from gridevo.notices import AmbiguityWarning, kind_of

if TYPE_CHECKING:
    from gridevo.estimators.base import Estimator


def checked(
    method: "Estimator",
    received: Complex,
    noise_var: float | None,
    sent: Complex | None,
    result: Estimate,
) -> Estimate:
    """A fit in white noise, less any interference, and with a warning of what it leaves."""
    frame, residual, seen = method.frame, None, tuple[str, ...]()
    if method.checks_its_fit and received.any():
        method, result = despite_offset(method, received, noise_var, sent, result)
        residual = Residual.of(frame, received, sent, result)
        if residual.shows_interference():
            result = _despite_interference(method, received, noise_var, sent, result)
        if result.interference:
            received = received - result.interference.removed
            residual = replace(Residual.of(frame, received, sent, result), uncleaned=residual)
        seen = (warning,) if (warning := residual.notice()) else ()
        seen += sign_warnings(frame, result)
    # Without a pilot, whatever else the method has noticed is a mere symptom.
    missing = pilot_warnings(frame, received) if sent is None else ()
    if missing and received.any():
        residual = residual or Residual.of(frame, received, sent, result)
    return result.changed(warnings=missing or seen + result.warnings, _residual=residual)


def _despite_interference(
    method: "Estimator",
    received: Complex,
    noise_var: float | None,
    sent: Complex | None,
    plain: Estimate,
) -> Estimate:
    """A method's `plain` estimate, unless one without interference explains the frame better."""
    frame, stream = method.frame, stream_of(method.frame)
    assert stream
    grids = received.reshape(frame.antennas, *frame.shape)
    known = pilots_of(frame).reshape(frame.sent_shape) if sent is None else sent
    soft = known if plain.soft is None else plain.soft
    first = Explanation(plain, plain.paths, soft, known, frame.data_mask * float(sent is None))
    ambiguities = tuple(text for text in plain.warnings if kind_of(text) is AmbiguityWarning)

    def refitted(method: "Estimator", last: Explanation) -> Explanation:
        assert last.found
        cleaned, kept = last.found.cleaned.reshape(received.shape), last.found.kept
        estimate = method._in_white_noise(cleaned, noise_var and noise_var / kept, False, sent)
        estimate = estimate.changed(
            noise_var=estimate.noise_var * kept if noise_var is None else noise_var,
            operations=last.result.operations + estimate.operations,
            frame=plain.frame,
            warnings=tuple(dict.fromkeys(ambiguities + estimate.warnings)),
        )
        return last._replace(result=estimate, paths=estimate.paths)

    receiver = Receiver(partial(refitted, method))
    if (modulation := getattr(method, "modulation", None)) and first.variances.any():
        detect = partial(_detected, stream, grids, noise_var, modulation)
        receiver = Receiver(partial(refitted, refined_for(frame)), receiver.fit_pilots, detect)
    best = cancelled(stream, grids, first, receiver)
    if not (best and best.found):
        return plain
    return best.result.changed(interference=best.found.interference)


def _detected(
    stream: Stream, grids: Complex, noise_var: float | None, modulation: str, last: Explanation
) -> Explanation:
    from gridevo.detectors.beliefs import Task  # `refined` alone need not import the detectors
    from gridevo.detectors.cancellation import detected

    task = Task(stream.frame, constellation(modulation), grids, last.paths, noise_var)
    return detected(stream, task, last)._replace(result=last.result)
