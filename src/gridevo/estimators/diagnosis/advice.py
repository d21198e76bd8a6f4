"""Advice on a frame's settings. One is named only if a fit under it is clearly better."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Real, energy, mean_power
from gridevo.estimators.diagnosis.identify import best_link, first_rivals
from gridevo.estimators.diagnosis.misfit import Residual
from gridevo.estimators.diagnosis.offset import doppler_aliases
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.diagnosis.scores import PATH_PENALTY, refit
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
_CANCELLING = 2.5  # times their echo's power, which close paths in a fade seldom reach
_SHARPER = 0.3  # in log evidence a cell: the lead from which another order is worth a fit
_LARGE = 2**13  # cells of a frame, past which no other link is tried

_Rival = tuple[Frame, Complex, Complex | None, Notice | None]
"""A frame, its received and sent grids, and the advice. With none, the fit's paths give it."""


def advised(results: list[Estimate]) -> list[Estimate]:
    """A stack's `results`, with the cause in place of what was seen wherever a fit can name it."""
    plain = [each.changed(_residual=None) if each._residual else each for each in results]
    if is_silenced():  # nobody would read the advice, and a sweep would pay for it in every frame
        return plain
    sound, refitted = list[Residual](), 0
    for index, result in enumerate(results):
        if not (residual := result._residual) or residual.frame.streams > 1:
            continue
        kinds = set(map(kind_of, result.warnings))
        if refitted < _REFITTED and (trials := _trials(residual, bool(kinds & _SEEN))):
            refitted += 1
            if cause := next(filter(None, starmap(_best_of, trials)), None):
                plain[index] = _with_cause(plain[index], cause)
                continue
        if PilotWarning not in kinds:
            sound.append(residual)
    if sound and (better := _better_link(sound[:POOLED])):
        return [_with_cause(result, _link_advice(sound[0].frame, better)) for result in plain]
    return plain


def _trials(residual: Residual, has_misfit: bool) -> list[tuple[Residual, list[_Rival]]]:
    """The rivals that are worth a fit, with the residual that each kind must improve on."""
    raw = residual.uncleaned or residual  # what a wrong order leaves can pass for interference
    trials = [(raw, orders)] if (orders := list(_orders(raw))) else []
    if has_misfit or _paths_cancel(residual):
        trials.append((residual, list(_placements(residual.exact))))
    return trials


def _with_cause(result: Estimate, cause: Notice) -> Estimate:
    others = (text for text in result.warnings if kind_of(text) not in _SEEN)
    return result.changed(warnings=(cause, *others))


def _paths_cancel(residual: Residual) -> bool:
    """Paths within the range can mimic one just outside it, but only with gains that cancel."""
    power = energy(residual.paths.gains) * energy(residual.known)
    return power > _CANCELLING * energy(residual.echo)


def _best_of(stated: Residual, rivals: list[_Rival]) -> Notice | None:
    """The one that leaves clearly less than the stated frame and all before it, and no echo."""
    best, most = None, _merit(stated.frame, stated.grid, stated.sent)[0]
    for frame, grid, sent, advice in rivals:
        merit, fit, left = _merit(frame, grid, sent)
        is_lost = sent is None and pilot_warnings(frame, grid)
        misses = left.missed_path is not None
        # An earlier pilot must be needed for the delays too, or a wider range is the simpler cause.
        is_needless = advice and "earlier" in advice and fit.resolved.delays.min(initial=1) >= 1
        if merit > most + _CLEAR and not (is_lost or is_needless or misses):
            best, most = advice or _wider(stated.frame, fit), merit
    return best


def _merit(frame: Frame, grid: Complex, sent: Complex | None) -> tuple[float, Estimate, Residual]:
    """The log odds of a fit against noise alone in the cells read, that fit, and its residual."""
    fit = refit(frame, grid, sent)
    left = Residual.of(frame, grid, sent, fit).exact
    cells, power = left.read.sum(), mean_power(grid[left.read]) + 1e-300
    if scheme_of(frame).on_subcarriers:
        return (fit.evidence or 0) + cells * math.log(math.pi * math.e * power), fit, left
    # Elsewhere each range reads other cells, so the evidence of two fits cannot be compared.
    return cells * math.log(power / left.power) - PATH_PENALTY * len(fit.resolved), fit, left


def _orders(stated: Residual) -> Iterator[_Rival]:
    """The grid may be in an FFT's order, with DC first, and its pilots too.

    In a wrong order the response jumps in the middle of the band, which spreads it over all delays.
    That lowers Whittle's likelihood, so an order is worth a fit only if it raises that.
    """
    frame, sent = stated.frame, stated.sent
    if not scheme_of(frame).on_subcarriers or frame.subcarriers is not None:
        return
    rows = np.flatnonzero(stated.read.any(axis=1))[:4]
    grid, known = stated.grid[rows], stated.known[0, rows].conj()
    gains = np.array([grid * known, _centred(grid) * known, _centred(grid * known)])
    taper = np.hanning(frame.delay_bins + 2)[1:-1]
    profiles = np.sum(np.abs(np.fft.fft(gains * taper, 2 * len(taper))) ** 2, axis=1) + 1e-300
    costs = np.log(profiles / profiles.mean(axis=1, keepdims=True) + 1e-3).mean(axis=1)
    text = (
        "the subcarriers fit clearly better in an FFT's order, with DC first, so these paths are "
        f"false; gridevo has DC in column {frame.delay_bins // 2}, so apply fftshift along "
        "frequency to the received array"
    )
    if costs[1] < costs[0] - _SHARPER:
        yield frame, _centred(stated.grid), sent, Notice(WaveformWarning, text)
    if costs[2] < costs[0] - _SHARPER and not np.array_equal(gains[1], gains[2]):
        masks = {"pilots": frame.embed(), "data_mask": frame.data_mask, "ignored": ~frame.observed}
        moved = replace(frame, **{name: _centred(each) for name, each in masks.items()})
        advice = Notice(WaveformWarning, text + ", the pilots and any data_mask or --sent")
        yield moved, _centred(stated.grid), _centred(sent), advice


def _centred(grid: Any) -> Any:
    return None if grid is None else np.fft.fftshift(grid, axes=-1)


def _placements(stated: Residual) -> Iterator[_Rival]:
    """Another layout, pilot or range, the simplest first."""
    frame, grid, (row, column) = stated.frame, stated.grid, stated.frame.pilot
    if stated.is_guarded and frame.doppler_bins == frame.delay_bins:
        text = "the transpose fits clearly better, so the layout is delay by Doppler"
        yield frame, grid.T, None, Notice(PilotWarning, text)
    if stated.is_guarded and column:
        text = (
            "a pilot one cell earlier fits clearly better: MATLAB counts from 1 and gridevo from "
            f"0, so try pilot {(row - 1) % len(grid)},{column - 1}, or else check the timing"
        )
        yield frame, np.roll(grid, (1, 1), (0, 1)), None, Notice(PilotWarning, text)
    # A wrong link, which is named later, must not pass for a narrow range. No path lies beyond it.
    for rival in first_rivals(frame) if stated.is_guarded and _has_rival_links(frame) else ():
        yield rival, grid, None, None
    yield _widened(frame, stated.missed_path), grid, stated.sent, None


def _widened(frame: Frame, missed_path: Real | None) -> Frame:
    """By a bin, and to twice as far out as a missed path, since fainter ones may lie beyond it."""
    (n, m), bounds = frame.shape, window_of(frame).bounds
    corners = list(bounds)
    if missed_path is not None:
        corners.append(2 * missed_path - missed_path.clip(*bounds))
    low, high = np.floor(np.min(corners, axis=0) - 1), np.ceil(np.max(corners, axis=0) + 1)
    column = frame.pilot[1]
    earliest, latest = (-column, m - 1 - column) if frame.pilots is None else (-m, m - 1)
    delays = int(max(low[1], earliest)), int(min(high[1], latest))
    dopplers = int(max(low[0], -(n // 2))), int(min(high[0], n // 2))
    if scheme_of(frame).on_subcarriers and len(aliases := doppler_aliases(frame)) > 1:
        # Dopplers that the pilots cannot tell apart bear nothing out.
        spare = max(aliases[1] - np.ptp(bounds[:, 0]), 0) / 2
        dopplers = max(low[0], bounds[0, 0] - spare), min(high[0], bounds[1, 0] + spare)
    ends = {"min_doppler": dopplers[0], "max_doppler": dopplers[1]}
    return changed(frame, **ends, min_delay=delays[0], max_delay=delays[1])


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


def _has_rival_links(frame: Frame) -> bool:
    """False for OFDM that is stated to be an ideal one or a modem's, and for a large frame."""
    is_modems = frame.scheme == "ofdm" and (frame.pulse == "ofdm" or frame.waveform == "ideal")
    return not is_modems and frame.data_mask.size <= _LARGE


def _better_link(residuals: list[Residual]) -> Frame | None:
    """Another waveform, pulse or window advance, which all frames of a stack share."""
    frame, first = residuals[0].frame, residuals[0].uncleaned
    if not _has_rival_links(frame):
        return None
    # What a wrong link leaves can pass for interference, but that is gone under the right one.
    if first and (other := _better_link([first])):
        fit = refit(other, first.grid, first.sent)
        if not Residual.of(other, first.grid, first.sent, fit).shows_interference():
            return other
    residuals = [each for each in residuals if each.frame == frame]
    if not (leans_to_a_rival(residuals) or any(map(_paths_cancel, residuals))):
        return None
    grids = np.array([each.grid for each in residuals])
    sent = None if residuals[0].sent is None else np.array([each.sent for each in residuals])
    better = best_link(frame, grids, sent)
    return None if better == frame else better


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
