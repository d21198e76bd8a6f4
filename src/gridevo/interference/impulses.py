"""Impulses: a share of the samples whose variance is far higher (a Bernoulli-Gaussian mixture)."""

import numpy as np

from gridevo.arrays import Mask, Real

_PRICE = 8.0  # in log evidence: a lone sample must have 19 times the level
_LEAST_RISE = 8.0  # over the level: less is only a variance that was judged too low
_MOST_SHARE = 0.25  # past which the level itself is in doubt
_STEPS = 5


def hits_in(ratios: Real, trusted: Mask, looks: float) -> Mask:
    """The samples that were more likely hit than not, from their powers over their levels.

    Only those that are `trusted` [N, M] can show that there are impulses at all, and only one in
    each column, over which a wrong symbol of OTFS spreads.
    """
    own = ratios[trusted.ravel()]
    chances = (own > 1 + (_LEAST_RISE - 1) / np.sqrt(looks)) * 1.0
    for _ in range(_STEPS):  # of expectation maximisation
        if chances.sum() < 0.5:
            return np.zeros(len(ratios), bool)
        share = min(chances.mean(), _MOST_SHARE)
        rise = max(chances @ own / chances.sum(), _LEAST_RISE)
        odds = np.log(share / (1 - share)) + looks * (ratios * (1 - 1 / rise) - np.log(rise))
        chances = 0.5 + 0.5 * np.tanh(odds[trusted.ravel()] / 2)
    likeliest = np.max(odds.reshape(trusted.shape), axis=0, where=trusted, initial=-np.inf)
    evidence = np.logaddexp(0, likeliest).sum() + len(own) * np.log(1 - share)
    return (odds > 0) & (evidence > _PRICE)
