"""Whether a residual leans towards another waveform, pulse or window: Rao's score test.

The fit hides most of a wrong link in false paths, so nothing stands out of its residual. But that
is correlated with the change that the right link would make to the echo, which needs no new fit.
"""

from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gridevo.arrays import Complex, Real, energy, mean_power
from gridevo.estimators.diagnosis.identify import detected_grid, first_rivals, scores_on
from gridevo.estimators.diagnosis.misfit import Residual, pilot_echo
from gridevo.interference.background import echo_of
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of

# Chances that the right link leans so far to some rival.
_SELDOM, _AT_TIMES, _OFTEN = 0.002, 0.04, 0.25
_AUDIBLE = 100.0  # times the noise of a cell: a fainter echo cannot tell two links apart
_FEW = 6  # paths
_DELAYS_A_BIN = 3
_RIDGE = 1e-4  # of a path's energy


def leans_to_a_rival(residuals: list[Residual]) -> bool:
    """Whether those of a stack do, and a fit under that rival bears it out.

    A wrong link takes many paths, so beside a few the lean must be clear. Data beside the pilots
    sways the test, and tells far more once it is detected.
    """
    if sum(energy(each.echo) / each.power for each in residuals) < _AUDIBLE:
        return False
    first = residuals[0]
    chance = _AT_TIMES if first.is_guarded and len(first.paths) > _FEW else _SELDOM
    if not first.is_guarded and first.sent is None and first.soft is None:
        if not _leaning(residuals, _OFTEN):
            return False
        soft = detected_grid(first.frame, first.grid, first.paths)
        residuals = residuals if soft is None else [replace(first, soft=soft)]
    if not (rival := _leaning(residuals, chance)):
        return False
    known = [each.soft if each.sent is None else each.sent for each in residuals]
    sent = None if any(each is None for each in known) else np.array(known)
    scores = scores_on(first.frame, np.array([each.grid for each in residuals]), sent)
    return scores.of(rival) > scores.of(first.frame)


def _leaning(residuals: list[Residual], chance: float) -> Frame | None:
    supports = sum(map(_supports, residuals), np.zeros(1)) / len(residuals) ** 0.5
    best, needed = int(supports.argmax()), NormalDist().inv_cdf(1 - chance / len(supports))
    return first_rivals(residuals[0].frame)[best] if supports[best] > needed else None


def _supports(residual: Residual) -> Real:
    """For each of the frame's `first_rivals`, in standard deviations."""
    left, echoes, levels = (_in_rows if residual.is_guarded else _in_frame)(residual)
    weights = (levels + 1e-4 * mean_power(echoes[0]) + 1e-300) ** -0.5
    left, echoes = np.ravel(left * weights), np.reshape(echoes * weights, (len(echoes), -1))
    echo, rivals = echoes[0], echoes[1:]
    # A gain is free, so only the part of each rival's echo that is unlike the stated one counts.
    changes = rivals - (rivals @ echo.conj() / (energy(echo) + 1e-300))[:, None] * echo
    return np.vecdot(left, changes).real * np.sqrt(2 / (np.vecdot(changes, changes).real + 1))


def _in_rows(residual: Residual) -> tuple[Complex, Complex, Real]:
    """In the single pilot's rows: the residual, each link's echo, and each column's variance."""
    rows = window_of(residual.frame).index[0].ravel()
    left, echo = residual.left[rows], residual.echo[rows]
    analysis, synthesis = _row_maps(residual.frame)
    echoes = np.concatenate([echo[None], echo @ analysis @ synthesis])
    return left, echoes, np.vecdot(left.T, left.T).real / len(left)


def _in_frame(residual: Residual) -> tuple[Complex, Complex, Real]:
    """The same in all cells that are read, with any detected data as more pilots."""
    frame, known, read = residual.frame, residual.known, residual.read
    if residual.soft is not None:
        known, read = residual.soft, frame.observed
    links = frame, *first_rivals(frame)
    echoes = np.array([echo_of(each, residual.paths, known)[0] * read for each in links])
    left, mask = residual.grid * read - echoes[0], frame.data_mask & (residual.sent is None)
    under_data, clear = (
        energy(left[cells]) / (np.count_nonzero(cells & read) or 1) for cells in (mask, ~mask)
    )
    return left, echoes, np.where(mask, under_data, clear)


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
