"""Whether a residual leans towards another waveform, pulse or window: Rao's score test.

The fit hides most of a wrong link in false paths, so nothing stands out of its residual. But that
is correlated with the change that the right link would make to the echo, which needs no new fit.
"""

from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.diagnosis.identify import detected_grid, first_rivals
from gridevo.estimators.diagnosis.misfit import Residual, energy, pilot_echo
from gridevo.estimators.diagnosis.scores import refit
from gridevo.interference.expected import expectation
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of

_CLEAR = 3.5  # standard deviations
_OPEN = 0.08  # the chance that the right link leans so far to some rival
_FEW = 6  # paths
_DELAYS_A_BIN = 3
_RIDGE = 1e-4  # of a path's energy


def leans_to_a_rival(residuals: list[Residual]) -> bool:
    """Whether those of a stack do, together.

    Where that stays open, and the fit took many paths, as a wrong link does, the first is tried.
    Data beside the pilots can sway the test, so there the detected data has the last word.
    """
    supports = np.sum([support(each) for each in residuals], axis=0) / len(residuals) ** 0.5
    first, is_clear = residuals[0], bool(supports.max() > _CLEAR)
    is_open = supports.max() > NormalDist().inv_cdf(1 - _OPEN / len(supports))
    if first.sent is not None or not (is_clear or (is_open and len(first.paths) > _FEW)):
        return is_clear
    if not first.is_guarded:
        sent = detected_grid(first.frame, first.grid, first.paths)
        return is_clear if sent is None else bool(support(replace(first, soft=sent)).max() > _CLEAR)
    if is_clear:
        return True
    both = first.frame, first_rivals(first.frame)[supports.argmax()]
    stated, rival = (refit(each, first.grid, None).evidence or 0 for each in both)
    return rival > stated + _CLEAR**2 / 2


def support(residual: Residual) -> Real:
    """For each of the frame's `first_rivals`, in standard deviations."""
    frame = residual.frame
    if residual.is_guarded:
        rows = window_of(frame).index[0].ravel()
        left, echo = residual.left[rows], residual.echo[rows]
        analysis, synthesis = _row_maps(frame)
        changes = echo @ analysis @ synthesis - echo
        levels = np.mean(np.abs(left) ** 2, axis=0)  # data leaks into the columns unevenly
    else:
        known = residual.known[0] if residual.soft is None else residual.soft
        read = residual.read if residual.soft is None else frame.observed
        mask = frame.data_mask & (residual.sent is None)
        stated, *rivals = (
            expectation(each, residual.paths, known, np.zeros(1)).mean[0] * read
            for each in (frame, *first_rivals(frame))
        )
        left, echo, changes = residual.grid * read - stated, stated, rivals - stated
        under_data, clear = (
            energy(left[cells]) / (np.count_nonzero(cells & read) or 1) for cells in (mask, ~mask)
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

    Where a rival numbers its subcarriers otherwise, the paths that were found would be false, so
    only the window's own columns count.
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
    inside = np.isin(np.arange(frame.delay_bins), window_of(frame).index[1])
    analyses = []
    for rival, rows in zip(first_rivals(frame), rivals, strict=True):
        is_shifted = abs(rival.column_frequencies.mean() - frame.column_frequencies.mean()) > 0.25
        source = rows * inside if is_shifted else stated
        gram = source @ source.conj().T + _RIDGE * np.eye(count)
        analyses.append(np.linalg.solve(gram, source).conj().T)
    return np.array(analyses), np.array(rivals)
