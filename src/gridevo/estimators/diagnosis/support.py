"""Whether a residual leans towards another waveform, pulse or window: Rao's score test.

The fit hides most of a wrong link in false paths, so nothing stands out of its residual. But that
is correlated with the change that the right link would make to the echo, which needs no new fit.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.identify import detected_grid, first_rivals
from gridevo.estimators.diagnosis.misfit import Residual, energy, pilot_echo
from gridevo.model.frame import Frame
from gridevo.model.parts import waveform_of, window_of

_OPEN, _CLEAR = 2.5, 3.5  # standard deviations
_DELAYS_A_BIN = 3
_RIDGE = 1e-4  # of a path's energy


def leans_to_a_rival(residuals: list[Residual]) -> bool:
    """Whether these of one frame do. Where the pilots leave that open, the data is detected."""

    def pooled(residuals: list[Residual]) -> float:
        return np.sum([support(each) for each in residuals], axis=0).max() / len(residuals) ** 0.5

    by_pilots, first = pooled(residuals), residuals[0]
    if _OPEN < by_pilots < _CLEAR and first.sent is None:
        sent = detected_grid(first.frame, first.grid, first.paths)
        return sent is not None and pooled([replace(first, sent=sent)]) > _CLEAR
    return by_pilots > _CLEAR


def support(residual: Residual) -> Real:
    """For each of the frame's `first_rivals`, in standard deviations."""
    frame, left, echo = residual.frame, residual.left, residual.echo
    if residual.is_guarded:
        rows = window_of(frame).index[0].ravel()
        left, echo, (analysis, synthesis) = left[rows], echo[rows], _row_maps(frame)
        changes = echo @ analysis @ synthesis - echo
        levels = np.mean(np.abs(left) ** 2, axis=0)  # data leaks into the columns unevenly
    else:
        known, mask = residual.known[0], frame.data_mask & (residual.sent is None)
        changes = np.array([each.propagate(known, residual.paths) for each in first_rivals(frame)])
        changes = (changes - echo) * residual.read
        under_data, clear = (
            energy(left[cells]) / (np.count_nonzero(cells & residual.read) or 1)
            for cells in (mask, ~mask)
        )
        levels = np.where(mask, under_data, clear)
    weights = (levels + 1e-4 * energy(echo) / echo.size + 1e-300) ** -0.5
    left, echo = np.ravel(left * weights), np.ravel(echo * weights)
    changes = np.reshape(changes * weights, (len(changes), -1))
    changes -= np.outer(changes @ echo.conj(), echo / (energy(echo) + 1e-300))  # a gain is free
    return (changes @ left.conj()).real * np.sqrt(2 / (np.vecdot(changes, changes).real + 1))


@lru_cache(maxsize=8)
def _row_maps(frame: Frame) -> tuple[Complex, Complex]:
    """From a row of the single pilot's echo to gains at a comb of delays, and on to each rival's.

    The paths that "ideal" finds in a sampled signal are false, so only their main lobes count.
    """
    count = _DELAYS_A_BIN * int(frame.max_delay - frame.min_delay) + 1
    delays = np.linspace(frame.min_delay, frame.max_delay, count)
    gains = np.eye(count, dtype=complex)
    doppler = min(max(frame.min_doppler, 0), frame.max_doppler)
    row = int(frame.pilot[0] + doppler) % frame.doppler_bins
    stated, *rivals = (
        pilot_echo(each, gains, np.full(count, doppler), delays)[:, row] / frame.pilot_value
        for each in (frame, *first_rivals(frame))
    )
    if not waveform_of(frame).sampled:
        stated = rivals[0] * np.isin(np.arange(frame.delay_bins), window_of(frame).index[1])
    gram = stated @ stated.conj().T + _RIDGE * np.eye(count)
    return np.linalg.solve(gram, stated).conj().T, np.array(rivals)
