"""The noise variance for methods that need it and cannot learn it."""

from functools import lru_cache
from typing import TYPE_CHECKING

from gridevo.estimators.dictionary.observation import Observation
from gridevo.model.frame import Frame

if TYPE_CHECKING:
    from gridevo.estimators.refined.refined import Refined


def noise_of(seen: Observation) -> float:
    """The given variance, or else the one that `refined` estimates."""
    return seen.noise or _refined(seen.frame).model_of(seen).noise


@lru_cache(maxsize=4)
def _refined(frame: Frame) -> "Refined":
    from gridevo.estimators.refined.refined import Refined

    return Refined(frame)
