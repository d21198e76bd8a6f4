"""The look that every fit gets, and the second fits that it may lead to."""

from dataclasses import replace
from typing import TYPE_CHECKING

from gridevo.arrays import Complex
from gridevo.estimators.cancellation import despite_interference
from gridevo.estimators.diagnosis.ambiguity import sign_warnings
from gridevo.estimators.diagnosis.misfit import Residual
from gridevo.estimators.diagnosis.offset import despite_offset
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.result import Estimate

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
            result = despite_interference(method, received, noise_var, sent, result)
        if result.interference:
            received = received - result.interference.removed
            residual = replace(Residual.of(frame, received, sent, result), uncleaned=residual)
        seen = (warning,) if (warning := residual.warning()) else ()
        seen += sign_warnings(frame, result)
    # Without a pilot, whatever else the method has noticed is a mere symptom.
    missing = pilot_warnings(frame, received) if sent is None else ()
    if missing and received.any():
        residual = residual or Residual.of(frame, received, sent, result)
    return result.changed(warnings=missing or seen + result.warnings, _residual=residual)
