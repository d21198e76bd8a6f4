"""Advice on a frame's settings. One is named only if a fit under it is clearly better."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.diagnosis.identify import best_link, first_rivals
from gridevo.estimators.diagnosis.misfit import Residual, energy, has_rival_links
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.diagnosis.scores import refined_for, refit
from gridevo.estimators.diagnosis.support import leans_to_a_rival
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import changed, scheme_of, window_of
from gridevo.model.pulses import pulse_fields
from gridevo.notices import (
    Notice,
    PilotWarning,
    RangeWarning,
    WaveformWarning,
    is_silenced,
    kind_of,
)

POOLED = 8
"""Frames of a stack that are looked at even if their fits leave nothing."""

_SEEN = {PilotWarning, RangeWarning, WaveformWarning}  # the kinds that say what a fit has left
_REFITTED = 3  # frames of a stack that are fitted again under other settings
_CLEAR = 15.0  # in log evidence
_PATH_PENALTY = 12.0
_CANCELLING = 2.5  # times their echo's power, which close paths in a fade seldom reach
_SHARPER = 1.25  # so much must another order concentrate the delays, to be worth a fit


def advised(results: list[Estimate], is_exact: bool) -> list[Estimate]:
    """A stack's `results`, with the cause in place of what was seen wherever a fit can name it.

    The residual of a method that `is_exact` can point to a cause even if nothing stands out of it.
    """
    plain = [each.changed(_residual=None) if each._residual else each for each in results]
    if is_silenced():  # nobody would read the advice, and a sweep would pay for it in every frame
        return plain
    sound, refitted = list[Residual](), 0
    for index, result in enumerate(results):
        if not (residual := result._residual) or residual.frame.streams > 1:
            continue
        kinds = set(map(kind_of, result.warnings))
        misplaced = bool(kinds & _SEEN) or _paths_cancel(residual)
        if refitted < _REFITTED and (misplaced or _seems_out_of_order(residual)):
            refitted += 1
            if cause := _order(residual) or (misplaced and _placement(residual)):
                plain[index] = _with_cause(plain[index], cause)
                continue
        if is_exact and PilotWarning not in kinds:
            sound.append(residual)
    if sound and (better := _better_link(sound[:POOLED])):
        cause = _link_advice(sound[0].frame, better)
        return [_with_cause(result, cause) for result in plain]
    return plain


def _with_cause(result: Estimate, cause: Notice) -> Estimate:
    others = (text for text in result.warnings if kind_of(text) not in _SEEN)
    return result.changed(warnings=(cause, *others))


def _paths_cancel(residual: Residual) -> bool:
    """Paths within the range can mimic one just outside it, but only with gains that cancel."""
    power = energy(residual.paths.gains) * energy(residual.known)
    return power > _CANCELLING * energy(residual.echo)


def _seems_out_of_order(residual: Residual) -> bool:
    """Whether the delays are more concentrated with the halves of the band swapped."""
    if not scheme_of(residual.frame).on_subcarriers:
        return False
    rows = np.flatnonzero(residual.read.any(axis=1))[:4]
    gains = residual.grid[rows] * residual.known[0, rows].conj()
    profiles = np.fft.fft([gains, np.fft.fftshift(gains, axes=-1)], 2 * gains.shape[1])
    stated, swapped = np.sum(np.abs(profiles) ** 4, axis=(1, 2))
    return bool(swapped > _SHARPER * stated)


def _order(stated: Residual) -> Notice | None:
    """The grids may be in an FFT's order, with DC first, and their pilots too."""
    frame, grid, sent = stated.frame, stated.grid, stated.sent
    if not scheme_of(frame).on_subcarriers or frame.subcarriers is not None:
        return None
    masks = {"pilots": frame.embed(), "data_mask": frame.data_mask, "ignored": ~frame.observed}
    moved = replace(frame, **{name: _centred(each) for name, each in masks.items()})
    rivals = {"": (frame, sent)}
    if sent is not None or (moved.embed() != frame.embed()).any():
        which = ", the pilots and any data_mask or --sent"
        rivals[which] = moved, None if sent is None else _centred(sent)
    elif not _seems_out_of_order(stated):
        return None  # the pilots are the same in either order, so the delays would show it
    needed = (refit(frame, grid, sent).evidence or 0) + _CLEAR
    for which, (own, known) in rivals.items():
        fit = refit(own, _centred(grid), known)
        if (fit.evidence or 0) > needed and not Residual.of(
            own, _centred(grid), known, fit
        ).warning:
            return Notice(
                WaveformWarning,
                "the subcarriers fit clearly better in an FFT's order, with DC first, so these "
                f"paths are false; gridevo has DC in column {frame.delay_bins // 2}, so apply "
                f"fftshift along frequency to the received array{which}",
            )
    return None


def _centred(grid: Any) -> Any:
    return np.fft.fftshift(grid, axes=-1)


def _placement(seen: Residual) -> Notice | None:
    """Another layout, pilot or range that leaves clearly less, and no misfit.

    Each must be clearly better than the simpler ones before it, too.
    """
    frame, sent = seen.frame, seen.sent
    plain = refit(frame, seen.grid, sent)
    stated = Residual.of(frame, seen.grid, sent, plain)
    best, most = None, 0.0
    for rival, grid, advice in _placements(stated):
        fit = refit(rival, grid, sent)
        residual = Residual.of(rival, grid, sent, fit)
        lead = stated.read.sum() * math.log(stated.power / residual.power)
        lead += _PATH_PENALTY * (len(plain.resolved) - len(fit.resolved))
        is_lost = sent is None and pilot_warnings(rival, grid)
        # An earlier pilot must be needed for the delays too, or a wider range is the simpler cause.
        is_needless = "earlier" in advice and fit.resolved.delays.min(initial=1) >= 1
        if lead > most + _CLEAR and not (is_lost or is_needless or residual.warning):
            best, most = Notice(PilotWarning, advice) if advice else _wider(frame, fit), lead
    return best


def _placements(stated: Residual) -> Iterator[tuple[Frame, Complex, str]]:
    frame, grid, (n, m) = stated.frame, stated.grid, stated.frame.shape
    guarded, (row, column) = frame.pilots is None and stated.sent is None, frame.pilot
    if guarded and n == m:
        yield frame, grid.T, "the transpose fits clearly better, so the layout is delay by Doppler"
    if guarded and column:
        advice = (
            "a pilot one cell earlier fits clearly better: MATLAB counts from 1 and gridevo from "
            f"0, so try pilot {(row - 1) % n},{column - 1}, or else check the timing"
        )
        yield frame, np.roll(grid, (1, 1), (0, 1)), advice
    # A wrong link, which is named later, must not pass for a narrow range. No path lies beyond it.
    for rival in first_rivals(frame) if guarded and has_rival_links(frame) else ():
        yield rival, grid, ""
    corners = list(window_of(frame).bounds)
    if stated.missed_path is not None:
        # Twice as far out as the strongest missed path, since fainter ones may lie beyond it.
        corners.append(2 * stated.missed_path - stated.missed_path.clip(*corners))
    low, high = np.floor(np.min(corners, axis=0) - 1), np.ceil(np.max(corners, axis=0) + 1)
    earliest, latest = (-column, m - 1 - column) if frame.pilots is None else (-m, m - 1)
    reach: dict[str, Any] = {
        "min_doppler": max(low[0], -(n // 2)),
        "max_doppler": min(high[0], n // 2),
    }
    reach |= {"min_delay": max(low[1], earliest), "max_delay": min(high[1], latest)}
    yield changed(frame, **{name: int(each) for name, each in reach.items()}), grid, ""


def _wider(frame: Frame, fit: Estimate) -> Notice | None:
    """The settings that the strong paths of a `fit` lie beyond."""
    paths, changes = fit.resolved, []
    sizes = np.abs(paths.gains)
    # A wrong pulse leaves faint paths beside a strong one, at its Doppler.
    beside = np.max(sizes * (np.abs(paths.dopplers[:, None] - paths.dopplers) < 0.1), 1, initial=0)
    strong = (sizes > 0.05 * sizes.max(initial=0)) & (sizes > 0.25 * beside)
    for axis, values in (("doppler", paths.dopplers[strong]), ("delay", paths.delays[strong])):
        if (high := values.max(initial=-np.inf)) > getattr(frame, f"max_{axis}") + 0.05:
            changes.append(f"raise max_{axis} to {math.ceil(high - 0.05)}")
        if (low := values.min(initial=np.inf)) < getattr(frame, f"min_{axis}") - 0.05:
            changes.append(f"lower min_{axis} to {math.floor(low + 0.05)}")
    text = "paths lie outside the range, and a wider one fits clearly better; "
    check = "check the pilot's position, or " if frame.pilots is None else ""
    return Notice(RangeWarning, text + check + " and ".join(changes)) if changes else None


def _better_link(residuals: list[Residual]) -> Frame | None:
    """Another waveform, pulse or window advance, which all frames of a stack share."""
    frame = residuals[0].frame
    residuals = [each for each in residuals if each.frame == frame]
    if not has_rival_links(frame):
        return None
    # What a wrong link leaves can pass for interference, but that is gone under the right one.
    grid, known = residuals[0].uncleaned, residuals[0].sent
    if grid is not None:
        plain = Residual.of(frame, grid, known, refit(frame, grid, known))
        if (other := _better_link([plain])) and not _has_interference(other, grid, known):
            return other
    if leans_to_a_rival(residuals) or any(map(_paths_cancel, residuals)):
        grids = np.array([each.grid for each in residuals])
        sent = None if residuals[0].sent is None else np.array([each.sent for each in residuals])
        if (better := best_link(frame, grids, sent)) != frame:
            return better
    return None


def _has_interference(frame: Frame, grid: Complex, sent: Complex | None) -> bool:
    return bool(refined_for(frame)._estimate(grid, None, False, sent).interference)


def _link_advice(frame: Frame, better: Frame) -> Notice:
    if better.waveform != frame.waveform:
        return Notice(
            WaveformWarning,
            "a sampled waveform fits clearly better than the stated 'ideal', so these paths are "
            "biased; give --waveform (rcp, cp or zp) and --prefix-length",
        )
    flags = []
    if _pulse(better) != _pulse(frame):
        flags = [f"--pulse {better.pulse}"]
        flags += [f"--rolloff {better.rolloff:g}"] * ("rolloff" in pulse_fields(better.pulse))
        if better.taps or frame.taps:
            flags.append("--taps=" + ("{},{}".format(*better.taps) if better.taps else "none"))
    if better.window_advance != frame.window_advance:
        flags.append(f"--window-advance {better.window_advance}")
    return Notice(
        WaveformWarning,
        f"another {'pulse' if 'pulse' in flags[0] else 'window'} fits clearly better than the "
        f"stated one, so these paths are biased; give {' '.join(flags)}",
    )


def _pulse(frame: Frame) -> list[object]:
    return [frame.pulse, *(getattr(frame, name) for name in pulse_fields(frame.pulse))]
