"""Which pulse made some received grids."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.estimators.base import checked_sent
from gridevo.estimators.diagnosis.pulse_evidence import PulseEvidence, usual_taps
from gridevo.model.filters import SlotFilters
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.model.parts import checked_received, one_antenna, waveform_of
from gridevo.model.pulses.registry import PULSES, pulse_fields

CHECKED_CELLS, _SEARCHED_CELLS = 2**13, 2**14  # that are read of a stack
_GLANCE = 3  # grids, which rank the pulses
_FLOOR = 1e-4  # of the received power: no pulse is told from another by less than this
_ROLLOFFS = (0.2, 0.5)
_ROLLOFF_STEPS = (0.2, 0.1, 0.05, 0.02, 0.01)
_MOST_TAILS = 24
_PRICES = {"rolloff": 3.0, "taps": 5.0}  # in log evidence, for a setting that was searched for
_CLEAR, _JITTER = 8.0, 4.0  # the lead that is clear, and what one grid's fit adds by chance
_MODULATIONS = ("qpsk", "bpsk", "16qam", "64qam")
_DETECTED = 0.05  # the variance left in a data symbol that counts as known


def identify(frame: Frame, received: ArrayLike, *, sent: ArrayLike | None = None) -> Frame:
    """`frame` with the pulse, roll-off and taps that best fit a grid [N, M] or [frames, N, M].

    Each pulse that the waveform can take is fitted, and the evidence chooses. Where the data can
    be detected, or is given as `sent`, it serves as more pilots, which finds the taps. Where no
    other pulse is clearly better, as with whole delays or at low SNR, `frame` comes back as it is.
    Of a long stack, only the first frames are read: 16 of the paper's size. Of several
    antennas, the strongest is.

    >>> import gridevo
    >>> true = gridevo.Frame(waveform="rcp", prefix_length=4, pulse="rrc", rolloff=0.35)
    >>> channel = gridevo.channel("paper", true)
    >>> stack = [gridevo.simulate(channel, 25, index=i).received for i in range(2)]
    >>> found = identify(gridevo.Frame(waveform="rcp", prefix_length=4), stack)
    >>> found.pulse, abs(found.rolloff - 0.35) < 0.025
    ('rrc', True)
    """
    if frame.antennas > 1:
        found = identify(one_antenna(frame), strongest_antenna(frame, received), sent=sent)
        return replace(frame, pulse=found.pulse, rolloff=found.rolloff, taps=found.taps)
    evidence = evidence_in(frame, received, sent, _SEARCHED_CELLS)
    best = _best(frame, evidence)
    if sent is None and (detected := with_detected_data(best, evidence)):
        evidence, best = detected, _best(frame, detected)
    return best if lead(evidence, best, frame) > 1 else frame


def strongest_antenna(frame: Frame, received: ArrayLike) -> Complex:
    """[frames, N, M]: of each frame, the antenna that received most. All see the same pulse."""
    stack = checked_received(frame, received, np.ndim(received) > len(frame.received_shape))
    stack = stack.reshape(-1, frame.antennas, *frame.shape)
    return stack[np.arange(len(stack)), np.abs(stack).sum(axis=(2, 3)).argmax(axis=1)]


def better_pulse(frame: Frame, grids: ArrayLike, sent: ArrayLike | None = None) -> Frame | None:
    """What `identify` returns, unless that is `frame`. A quick check comes first."""
    evidence = evidence_in(frame, grids, sent, CHECKED_CELLS)
    rivals = _rivals(frame)
    for count in range(1, len(evidence.grids) + 1):
        rivals = [each for each in rivals if lead(evidence, each, frame, count) > -1]
    if not any(lead(evidence, each, frame) > 0.5 for each in rivals):
        return None
    found = identify(frame, grids, sent=sent)
    return None if found == frame else found


def is_sampled(frame: Frame, grids: ArrayLike, sent: ArrayLike | None = None) -> bool:
    """Whether a frame that is called `ideal`, and so has no pulse, fits clearly better as `rcp`."""
    if waveform_of(frame).sampled or frame.scheme != "otfs":
        return False
    rival = replace(frame, waveform="rcp", prefix_length=frame.max_delay)
    return lead(evidence_in(frame, grids, sent, CHECKED_CELLS), rival, frame) > 1


def evidence_in(
    frame: Frame, received: ArrayLike, sent: ArrayLike | None, cells: int
) -> PulseEvidence:
    """For the first grids that are not empty, each at unit power and with a floor of noise."""
    grids = checks.grids("received", received, frame.shape).reshape(-1, *frame.shape)
    known = checked_sent(frame, sent, len(grids))
    used = np.flatnonzero(frame.window(grids).any(axis=(1, 2)))
    used = used[: min(max(cells // frame.data_mask.size, 2), cells // 1024)]
    grids = grids[used] / np.abs(grids[used]).max(axis=(1, 2), keepdims=True)
    grids /= np.sqrt(np.mean(np.abs(grids) ** 2, axis=(1, 2), keepdims=True))
    floor = np.random.default_rng(0).normal(0, math.sqrt(_FLOOR / 2), (*grids.shape, 2))
    return PulseEvidence(frame, grids + floor @ [1, 1j], None if known is None else known[used])


def _rivals(frame: Frame) -> list[Frame]:
    """A few frames of which one is nearer to any other pulse than `frame` is."""
    rivals, cyclic = [], not waveform_of(frame).prefix_turns
    for name, pulse in PULSES.items():
        if frame.waveform in pulse.waveforms and (cyclic or pulse.bank is not SlotFilters):
            rolloffs = _ROLLOFFS if "rolloff" in pulse_fields(name) else (frame.rolloff,)
            rivals += [replace(frame, pulse=name, rolloff=each, taps=None) for each in rolloffs]
    rivals += [cut for each in (frame, rivals[0]) for cut in _cut(each, [usual_taps(frame)])]
    if "rolloff" in pulse_fields(frame.pulse):
        rivals += _rolled(frame, 0.1)
    return [each for each in dict.fromkeys(rivals) if each != frame]


def _best(frame: Frame, evidence: PulseEvidence) -> Frame:
    """The likeliest pulses each climb to their best roll-off and taps. The best of those wins."""

    def score(rival: Frame, count: int | None = None) -> float:
        return evidence.of(rival, count).sum() - _price(rival, frame)

    def climbed(start: Frame, neighbours: Callable[[Frame], list[Frame]]) -> Frame:
        while (best := max([start, *neighbours(start)], key=score)) is not start:
            start = best
        return start

    rivals, tops = sorted([frame, *_rivals(frame)], key=lambda each: -score(each, _GLANCE)), []
    for name in list(dict.fromkeys(each.pulse for each in rivals))[:2]:
        top = next(each for each in rivals if each.pulse == name)
        for step in _ROLLOFF_STEPS if "rolloff" in pulse_fields(name) else ():
            top = climbed(top, lambda each, step=step: _rolled(each, step))  # type: ignore[misc]
        tops.append(climbed(top, _recut))
    return max([frame, *tops], key=score)


def _rolled(frame: Frame, step: float) -> list[Frame]:
    rolloffs = (round(frame.rolloff + each, 2) for each in (-step, step))
    return [replace(frame, rolloff=each) for each in rolloffs if 0 < each <= 1]


def _recut(frame: Frame) -> list[Frame]:
    """Uncut, or with one end of its taps moved."""
    first, last = frame.taps or usual_taps(frame)
    moves = (0, -1, 1, -2, 2, -4, 4, -8, 8)
    ends = [each for move in moves for each in ((first + move, last), (first, last + move))]
    return [replace(frame, taps=None), *_cut(frame, ends)]


def _cut(frame: Frame, ends: Iterable[tuple[int, int]]) -> list[Frame]:
    """The frame with each of the taps that it can take."""
    if not (waveform_of(frame).takes_taps and "taps" in pulse_fields(frame.pulse)):
        return []
    return [
        replace(frame, taps=(first, last))
        for first, last in ends
        if 0 <= -first <= _MOST_TAILS and 0 <= last - frame.max_delay <= _MOST_TAILS
    ]


def _price(rival: Frame, frame: Frame) -> float:
    """For the settings that are not `frame`'s own."""
    return sum(
        _PRICES[name]
        for name in pulse_fields(rival.pulse)
        if getattr(rival, name) is not None
        and (rival.pulse, getattr(rival, name)) != (frame.pulse, getattr(frame, name))
    )


def lead(evidence: PulseEvidence, rival: Frame, frame: Frame, count: int | None = None) -> float:
    """How far `rival` is ahead on the first `count` grids, where 1 is a clear lead."""
    leads = evidence.of(rival, count) - evidence.of(frame, count)
    return float(leads.sum() - _price(rival, frame)) / clear_lead(len(leads))


def clear_lead(grids: int) -> float:
    """The log evidence that one reading of so many grids must have over another."""
    return _CLEAR + _JITTER * math.sqrt(grids)


def with_detected_data(
    frame: Frame, evidence: PulseEvidence, doubt: float = _DETECTED
) -> PulseEvidence | None:
    """The evidence of those grids whose data is detected with less `doubt`, if most are."""
    from gridevo.detectors.moments import sent_moments

    if not (frame.data_mask.any() and waveform_of(frame).sampled):
        return None
    grids, sent = list[Complex](), list[Complex]()
    for index, grid in enumerate(evidence.grids):
        paths = evidence.paths(frame, index)
        tries = (sent_moments(frame, grid, paths, None, constellation(m)) for m in _MODULATIONS)
        best = min(tries, key=lambda moments: moments.noise_var + moments.variances.mean())
        if best.variances.mean() < doubt and best.noise_var < doubt and best.mean.any():
            grids.append(grid)
            sent.append(best.mean)
    if 2 * len(grids) <= len(evidence.grids):
        return None
    return PulseEvidence(frame, np.array(grids), np.array(sent))
