"""The noise variance for methods that need it and cannot learn it."""

from dataclasses import replace
from functools import lru_cache

from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.registry import estimator
from gridevo.notices import silenced

_prepared = lru_cache(maxsize=4)(estimator)


def noise_of(seen: Observation) -> float:
    """The given variance, or else the one that `refined` estimates, in the observation's units."""
    if seen.noise_var is None:
        received = seen.grid * (seen.unit * seen.scale)
        with silenced():
            result = _prepared("refined", seen.frame).estimate(received, sent=seen.sent)
        seen = replace(seen, noise_var=result.noise_var)
    return seen.noise or LEAST_NOISE
