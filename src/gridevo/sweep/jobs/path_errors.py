"""Errors of Doppler and delay, over the same true paths for every estimator and for the bound.

Over all paths, the bound's mean is ruled by a few faint or coinciding ones that no estimator finds.
So the bound itself chooses the paths that are scored, and an estimator cannot skip any of them.
It does so at one fixed SNR, or else a curve would rise as fainter paths came to be scored.
"""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.model.paths import Paths
from gridevo.sweep.storage.plan import Record
from gridevo.theory.bounds import Bound
from gridevo.theory.metrics import paired

LOCATABLE = 0.05  # bins: the largest standard deviation, by the bound, of a path that is scored
CHOSEN_AT = 0.01  # the noise variance of that bound
_REACH = 0.5  # bins: an estimate farther away has missed the path, which counts as this error


def locatable(bound: Bound) -> Mask:
    return np.maximum(bound.dopplers, bound.delays) <= LOCATABLE**2


def bound_errors(bound: Bound, scored: Mask) -> Record:
    return {
        "located": int(scored.sum()),
        "located_doppler_squares": float(bound.dopplers[scored].sum()),
        "located_delay_squares": float(bound.delays[scored].sum()),
    }


def estimate_errors(true: Paths, found: Paths, scored: Mask) -> Record:
    """Sums of squares over the `scored` paths, and over whichever were matched."""
    dopplers, delays = _nearest_squares(true, found, scored).sum(axis=0).tolist()
    apart = found.dopplers - true.dopplers[:, None], found.delays - true.delays[:, None]
    by_doppler, by_delay = np.array(apart)[:, *paired(np.array(apart), _REACH)]
    return {
        "located": int(scored.sum()),
        "located_doppler_squares": dopplers,
        "located_delay_squares": delays,
        "matched": by_doppler.size,
        "doppler_squares": float(np.sum(by_doppler**2)),
        "delay_squares": float(np.sum(by_delay**2)),
        "missed": len(true) - by_doppler.size,
        "false": len(found) - by_doppler.size,
    }


def _nearest_squares(true: Paths, found: Paths, scored: Mask) -> Real:
    """[scored paths, 2]: the squared Doppler and delay from each to the nearest estimate."""
    places = np.column_stack([true.dopplers, true.delays])[scored]
    squares = (places[:, None] - np.column_stack([found.dopplers, found.delays])) ** 2
    squares[squares.max(axis=2) > _REACH**2] = _REACH**2
    squares = np.concatenate([squares, np.full((len(places), 1, 2), _REACH**2)], axis=1)
    return squares[np.arange(len(places)), squares.sum(axis=2).argmin(axis=1)]
