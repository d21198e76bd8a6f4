"""Choosing among readings: by the flags and the file's labels, and then by where the pilot fits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.readings.pilot_fit import (
    PilotFit,
    frames_to_sample,
    holds_every_echo,
    holds_its_echoes,
    holds_no_data,
    pilot_fit,
)
from gridevo.files.readings.reading import LAYOUTS, TIME, Reading

OFDM_LAYOUTS = dict(zip(("time-frequency", "frequency-time"), LAYOUTS, strict=True))
"""The same two orders, for a grid of OFDM."""

_ALIASES = {"nm": "doppler-delay", "mn": "delay-doppler"}
_DECISIVE = 5.0  # in log likelihood
_BEARS_OUT = 2.0  # enough for gridevo's own layout
_A_GUARD = 25.0  # what one more guard explains, where its pilot is too weak to stand out

Likelihood = Callable[[Reading], float]
"""The log likelihood of a reading's first frame under a whole fit, over that of noise alone."""


@dataclass(frozen=True)
class Hints:
    """What is known of an array's axes. None leaves it to the evidence.

    Without the single pilot's guard, only a whole fit tells readings apart: `likelihood` makes it.
    """

    layout: str | None = None
    frame_axis: str | None = None
    likelihood: Likelihood | None = None
    is_ofdm: bool = False

    @classmethod
    def of(cls, reading: Reading) -> "Hints":
        """The axes of a reading."""
        return cls(reading.layout, reading.frame_axis)

    @classmethod
    def checked(cls, layout: str | None, frame_axis: str | None) -> "Hints":
        """From the flags."""
        if layout is not None:
            spelt = layout.lower().replace("_", "-")
            named = _ALIASES.get(spelt.replace("x", ""), spelt)
            layout = checks.choice("layout", named, (*LAYOUTS, *OFDM_LAYOUTS, TIME))
        if frame_axis is not None:
            frame_axis = checks.choice("frame axis", frame_axis, ("first", "last"))
        if layout in OFDM_LAYOUTS:
            return cls(OFDM_LAYOUTS[layout], frame_axis, is_ofdm=True)
        return cls(layout, frame_axis)

    def allowed(self, readings: list[Reading]) -> list[Reading]:
        """Who flattened a grid, and in which order, is too unsure for a layout to rule it out."""
        kept = [
            each
            for each in readings
            if self.frame_axis in (None, each.frame_axis or self.frame_axis)
        ]
        if self.layout == TIME:
            return [each for each in kept if each.layout == TIME]
        if self.layout and any(each.is_plain for each in readings):
            return [each for each in kept if each.is_plain and each.layout == self.layout]
        return kept


@dataclass(frozen=True)
class Choice:
    """A reading, and what decided it if others were possible. A guess had no evidence."""

    reading: Reading
    reason: str | None = None
    is_guess: bool = False


@dataclass
class _Candidate:
    reading: Reading
    likelihood: Likelihood | None

    @cached_property
    def sample(self) -> Complex:
        return self.reading.grids(frames_to_sample(self.reading.frame))

    @cached_property
    def evidence(self) -> PilotFit:
        if self.likelihood is None or self.reading.frame.pilots is None:
            return pilot_fit(self.reading.frame, self.sample)
        gain, cells = self.likelihood(self.reading), self.sample[0].size
        return PilotFit(gain / cells, gain, cells)

    def beats(self, other: "_Candidate", margin: float) -> bool:
        return self.evidence.lead_over(other.evidence) > margin


def chosen(readings: list[Reading], hints: Hints) -> Choice:
    """The reading in which the pilot fits; the first, if it shows in none."""
    every = _distinct([_Candidate(reading, hints.likelihood) for reading in readings])
    if len(candidates := _fewest_grids(every)) == 1:
        return Choice(candidates[0].reading, "by where the pilot fits" if len(every) > 1 else None)
    best, second = sorted(candidates, key=lambda each: -each.evidence.fit)[:2]
    if not best.evidence.shows_pilot:
        first = next((each for each in readings if each.layout == hints.layout), readings[0])
        first = readings[0] if readings[0].layout == TIME else first
        return Choice(first, "by default, since no pilot shows in any reading", is_guess=True)
    if _is_decided(best, second):
        is_guarded = best.reading.frame.pilots is None
        return Choice(best.reading, "by where the pilot fits" if is_guarded else "by the best fit")
    named = [each.reading for each in (best, second) if each.reading.layout == hints.layout]
    if len(named) == 1:
        return Choice(named[0])
    raise ValueError(
        f"the layout is ambiguous: the frame fits {best.reading} and {second.reading}; "
        f"give {_remedy(best.reading, second.reading)}"
    )


def _distinct(candidates: list[_Candidate]) -> list[_Candidate]:
    """One of those that give the same grids: the first, unless a later one's frame fits better."""
    kept: list[_Candidate] = []
    for each in candidates:
        same = [i for i, other in enumerate(kept) if np.array_equal(other.sample, each.sample)]
        if not same:
            kept.append(each)
        elif each.beats(kept[same[0]], _DECISIVE):
            kept[same[0]] = each
    return kept


def _fewest_grids(candidates: list[_Candidate]) -> list[_Candidate]:
    """A matrix is cut into no more grids than its echoes need, since half a window shows too."""
    if not any(each.reading.is_joined for each in candidates):
        return candidates
    enough = [
        each
        for each in candidates
        if (each.reading.is_joined or each.reading.is_plain)
        and each.evidence.shows_pilot
        and holds_its_echoes(each.reading.frame, each.sample)
    ]
    # Without data there is no guard to speak for a cut, only echoes that no one window holds.
    whole = [each for each in candidates if not each.reading.is_joined]
    is_bare = any(holds_no_data(e.reading.frame, e.sample) for e in whole if e.reading.is_plain)
    if not enough:
        return whole if is_bare else candidates
    fewest = min(enough, key=lambda each: (len(each.reading), -each.evidence.fit))
    count = len(fewest.reading)
    kept = [each for each in enough if len(each.reading) == count]
    if count == 1:
        kept = whole
    more = [each for each in enough if len(each.reading) > count and not is_bare]
    return kept + [each for each in more if each.reading.is_joined and each.beats(fewest, _A_GUARD)]


def _is_decided(best: _Candidate, second: _Candidate) -> bool:
    if best.reading.layout != LAYOUTS[1] and best.reading.is_plain:
        return best.beats(second, _BEARS_OUT)
    frame, is_transpose = (
        second.reading.frame,
        TIME not in (best.reading.layout, second.reading.layout),
    )
    if is_transpose and frame.pilots is None and holds_every_echo(frame, second.sample):
        return False
    return best.beats(second, _DECISIVE)


def _remedy(one: Reading, other: Reading) -> str:
    if one.layout != other.layout:
        return f"--layout {one.layout} for the first, or --layout {other.layout} for the second"
    if one.frame.shape != other.frame.shape and not (one.is_plain and other.is_plain):
        return "--doppler-bins and --delay-bins"
    if one.frame_axis != other.frame_axis:
        return "--frame-axis first or --frame-axis last"
    return "it as complex grids, frames x Doppler x delay"
