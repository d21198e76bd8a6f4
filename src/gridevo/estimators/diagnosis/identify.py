"""Which pulse, and which window of the receiver, made some received grids."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo.arrays import Complex, mean_power
from gridevo.estimators.diagnosis.scores import Scores, usual_taps
from gridevo.kernels.workers import one_blas_thread
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.model.parts import checked_received, one_antenna, waveform_of
from gridevo.model.paths import Paths
from gridevo.model.pulses import PULSES, pulse_fields

_CELLS = 2**13  # that are read of a stack
_GLANCE = 1  # grid, which ranks the pulses
_FLOOR = 1e-4  # of the received power: no pulse is told from another by less than this
_ROLLOFF_STEPS = (0.15, 0.05, 0.02)
_MOVES = (1, -1, 2, -2, 4, -4, 8, -8)  # of an end of the taps, or of the window
_PENALTIES = {"rolloff": 3.0, "taps": 5.0}  # in log evidence, for a setting that was searched for
_CLEAR, _JITTER = 8.0, 4.0  # the lead that is clear, and what one grid's fit adds by chance
_MODULATIONS = ("qpsk", "bpsk", "16qam", "64qam")
_DETECTED = 0.2  # the noise and the variance left in a data symbol that counts as known
_MOST_STEPS = 8

Changes = list[dict[str, Any]]


@one_blas_thread
def identify(frame: Frame, received: ArrayLike, *, sent: ArrayLike | None = None) -> Frame:
    """`frame` with the pulse, roll-off and taps that best fit a grid [N, M] or [frames, N, M].

    Each pulse that the waveform can take is fitted, and the evidence chooses. Where the data can
    be detected, or is given as `sent`, it serves as more pilots, which finds the taps. But for
    OTFS, `window_advance` is found too. Where nothing else is clearly better, as with whole delays
    or at low SNR, `frame` comes back as it is. Of a long stack, only the first frames are read: 8
    of the paper's size. Of several antennas, the strongest is.

    >>> import gridevo
    >>> true = gridevo.Frame(waveform="rcp", prefix_length=4, pulse="rrc", rolloff=0.35)
    >>> channel = gridevo.channel("paper", true)
    >>> stack = [gridevo.simulate(channel, 25, index=i).received for i in range(2)]
    >>> found = identify(gridevo.Frame(waveform="rcp", prefix_length=4), stack)
    >>> found.pulse, abs(found.rolloff - 0.35) < 0.025
    ('rrc', True)
    """
    from gridevo.estimators.base import checked_sent  # which imports this module

    if frame.streams > 1:
        raise ValueError("identify takes one stream; give a frame that a single sender has sent")
    stack = checked_received(frame, received, np.ndim(received) > len(frame.received_shape))
    stack = stack.reshape(-1, frame.antennas, *frame.shape)
    grids = stack[np.arange(len(stack)), np.abs(stack).sum(axis=(2, 3)).argmax(axis=1)]
    known, alone = checked_sent(frame, sent, len(grids)), one_antenna(frame)
    if not waveform_of(frame).sampled or (found := best_link(alone, grids, known)) == alone:
        return frame
    return replace(found, antennas=frame.antennas, antenna_spacing=frame.antenna_spacing)


def scores_on(frame: Frame, grids: Complex, sent: Complex | None) -> Scores:
    """On the first few of one antenna's checked grids, with a floor under their noise."""
    used = np.flatnonzero(frame.window(grids).any(axis=(1, 2)))
    used = used[: min(max(_CELLS // frame.data_mask.size, 1), 8)]
    grids = grids[used] / np.abs(grids[used]).max(axis=(1, 2), keepdims=True)
    grids /= np.sqrt(np.mean(np.abs(grids) ** 2, axis=(1, 2), keepdims=True))
    floor = np.random.default_rng(0).normal(0, math.sqrt(_FLOOR / 2), (*grids.shape, 2))
    return Scores(frame, grids + floor @ [1, 1j], None if sent is None else sent[used])


def best_link(frame: Frame, grids: Complex, sent: Complex | None) -> Frame:
    """`identify` on one antenna's checked grids. It may also find that "ideal" is "rcp"."""
    scores = scores_on(frame, grids, sent)
    best = _best_pulse(frame, scores)
    best = best if _is_clear(best, frame, scores) else frame
    # The taps and the window show in what a slot spills into the next, which takes known data.
    # Unknown, that spill can also mislead about the pulse, so the data has the last word.
    if sent is None and waveform_of(frame).sampled:
        scores = _with_detected_data(best, scores) or scores
    finest = _climbed(_climbed(best, _advances, frame, scores), _cuts, frame, scores)
    best = finest if _is_clear(finest, best, scores) else best
    return best if _is_clear(best, frame, scores) else frame


def _is_clear(rival: Frame, frame: Frame, scores: Scores) -> bool:
    needed = _CLEAR + _JITTER * math.sqrt(len(scores.grids)) + _penalty(rival, frame)
    return rival != frame and scores.of(rival) - scores.of(frame) > needed


@lru_cache(maxsize=8)
def first_rivals(frame: Frame) -> list[Frame]:
    """A few frames, of which one is nearer to any other link than `frame` is."""
    if not waveform_of(frame).sampled:
        return [replace(frame, waveform="rcp", prefix_length=math.ceil(frame.max_delay))]
    changes: Changes = [{"pulse": name, "taps": None} for name in PULSES]
    changes += [{"taps": usual_taps(frame)}]
    if "rolloff" in pulse_fields(frame.pulse):
        changes += [{"rolloff": round(frame.rolloff + step, 2)} for step in (-0.1, 0.2)]
    if frame.scheme != "otfs":
        changes += [{"window_advance": each} for each in (0, waveform_of(frame).prefix // 2)]
    return _variants(frame, changes)


def _variants(frame: Frame, changes: Changes) -> list[Frame]:
    """The other frames that these changes make, but for those that cannot be."""
    variants = []
    for change in changes:
        try:
            variants.append(replace(frame, **change))
        except ValueError:
            continue
    return [each for each in dict.fromkeys(variants) if each != frame]


def _best_pulse(frame: Frame, scores: Scores) -> Frame:
    """The two likeliest pulses each climb to their best roll-off. The best of all wins."""
    rivals = [each for each in first_rivals(frame) if each.window_advance == frame.window_advance]
    rivals = sorted([frame, *rivals], key=lambda each: -scores.of(each, _GLANCE))
    tops = [frame]
    for name in list(dict.fromkeys(each.pulse for each in rivals))[:2]:
        top = next(each for each in rivals if each.pulse == name)
        for step in _ROLLOFF_STEPS if "rolloff" in pulse_fields(name) else ():
            top = _climbed(top, partial(_rolloffs, step), frame, scores)
        tops.append(top)
    return max(tops, key=lambda each: scores.of(each) - _penalty(each, frame))


def _climbed(
    top: Frame, changes: Callable[[Frame], Changes], frame: Frame, scores: Scores
) -> Frame:
    """`top` after each of the `changes` that raises its score."""
    for _ in range(_MOST_STEPS):
        rivals = [top, *_variants(top, changes(top))]
        best = max(rivals, key=lambda each: scores.of(each) - _penalty(each, frame))
        if best is top:
            break
        top = best
    return top


def _advances(frame: Frame) -> Changes:
    moves = _MOVES if frame.scheme != "otfs" else ()
    return [{"window_advance": frame.window_advance + move} for move in moves]


def _rolloffs(step: float, frame: Frame) -> Changes:
    return [{"rolloff": round(frame.rolloff + each, 2)} for each in (-step, step)]


def _cuts(frame: Frame) -> Changes:
    """Uncut, or with one end of the taps moved."""
    first, last = frame.taps or usual_taps(frame)
    ends = [each for move in (0, *_MOVES) for each in ((first + move, last), (first, last + move))]
    return [{"taps": each} for each in (None, *ends)]


def _penalty(rival: Frame, frame: Frame) -> float:
    """For the settings that are not `frame`'s own."""
    return _PENALTIES["taps"] * (rival.window_advance != frame.window_advance) + sum(
        _PENALTIES[name]
        for name in pulse_fields(rival.pulse)
        if getattr(rival, name) is not None
        and (rival.pulse, getattr(rival, name)) != (frame.pulse, getattr(frame, name))
    )


def _with_detected_data(frame: Frame, scores: Scores) -> Scores | None:
    """The scores of those grids whose data can be detected, if most can."""
    fits = ((grid, scores.fit(frame, index).paths) for index, grid in enumerate(scores.grids))
    pairs = [(grid, detected_grid(frame, grid, paths)) for grid, paths in fits]
    pairs = [(grid, sent) for grid, sent in pairs if sent is not None]
    if 2 * len(pairs) <= len(scores.grids):
        return None
    grids, sent = map(np.array, zip(*pairs, strict=True))
    return Scores(frame, grids, sent)


def detected_grid(frame: Frame, grid: Complex, paths: Paths) -> Complex | None:
    """What was sent, if that is fairly sure under a usual modulation."""
    from gridevo.detectors.moments import SentMoments, sent_moments

    if not (frame.data_mask.any() and len(paths)):
        return None

    def doubt(found: SentMoments) -> float:
        return float(found.beliefs.noise.mean() / mean_power(grid) + found.beliefs.variances.mean())

    tries = (sent_moments(frame, grid, paths, None, constellation(name)) for name in _MODULATIONS)
    best = min(tries, key=doubt)
    return best.posterior_mean if doubt(best) < _DETECTED else None
