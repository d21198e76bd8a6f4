"""Impulses: a share of the samples whose variance is far higher (a Bernoulli-Gaussian mixture)."""

import numpy as np

from gridevo.arrays import Mask, Real

_PENALTY = 8.0  # in log evidence: a lone sample must have 19 times the level
_LEAST_RISE = 8.0  # over the level: less is only a variance that was judged too low
_MOST_SHARE = 0.25  # past which the level itself is in doubt
_STEPS = 5


def hits_in(ratios: Real) -> Mask:
    """The samples that were more likely hit than not, from their powers over their levels."""
    chances = (ratios > _LEAST_RISE) * 1.0
    for _ in range(_STEPS):  # of expectation maximisation
        if chances.sum() < 0.5:
            return np.zeros(len(ratios), bool)
        share = min(chances.mean(), _MOST_SHARE)
        rise = max(chances @ ratios / chances.sum(), _LEAST_RISE)
        log_odds = np.log(share / (1 - share)) + ratios * (1 - 1 / rise) - np.log(rise)
        chances = 0.5 + 0.5 * np.tanh(log_odds / 2)
    evidence = np.logaddexp(0, log_odds).sum() + len(ratios) * np.log(1 - share)
    return (log_odds > 0) & (evidence > _PENALTY)
