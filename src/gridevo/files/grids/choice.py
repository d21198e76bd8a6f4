"""The one choice of a reading: by the flags, the file's labels, and then where the pilot shows.

Where those leave two readings, the user is asked for the flag.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.files.arrays.numbers import ways_to_join
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids import pilot_fit
from gridevo.files.grids.readings import LAYOUTS, SIZES, TIME, Frames, Reading, readings_of
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn

_SAMPLED_FRAMES = 8
_SAMPLED_CELLS = 2**17
_MOST_REARRANGED = 2**22  # values of a real array whose parts are looked for within an axis
_DECISIVE = 5.0  # in log likelihood
_BEARS_OUT = 2.0  # enough for gridevo's own layout
_A_GUARD = 25.0  # what one more guard explains, where its pilot is too weak to stand out
_STRONGER = 1.2  # times another reading's echoes, which leakage between cells cannot make
_STRONGER_PEAK = 2.5  # the same for one echo, which may lie between bins

Known = Callable[[Reading], list[Complex]]
"""The grids that may have been sent in a reading's first frame."""


def allowed(readings: list[Reading], layout: str | None, frame_axis: str | None) -> list[Reading]:
    """Who flattened a grid, and in which order, is too unsure for a layout to rule it out."""
    kept = [each for each in readings if frame_axis in (None, each.frame_axis or frame_axis)]
    if layout in LAYOUTS and any(each.is_plain for each in readings):
        return [each for each in kept if each.is_plain and each.layout == layout]
    return [each for each in kept if not layout or (each.layout == TIME) == (layout == TIME)]


@dataclass(eq=False)
class _Candidate:
    reading: Reading
    array: NDArray[Any]
    known: Known | None

    @cached_property
    def grids(self) -> Complex:
        count = np.clip(_SAMPLED_CELLS // self.reading.frame.data_mask.size, 2, _SAMPLED_FRAMES)
        return self.reading.grids(self.array, int(count))

    @property
    def is_guarded(self) -> bool:
        return self.reading.frame.pilots is None

    @cached_property
    def fits(self) -> NDArray[Any]:
        """For each sampled frame, a figure that compares between readings, and the pilot's gain."""
        frame = self.reading.frame
        if self.is_guarded:
            fits = [pilot_fit.guard_fit(frame, grid) for grid in self.grids if grid.any()]
            return np.array(fits or [(-1e30, 0.0)])
        sent = self.known(self.reading) if self.known else [frame.embed()]
        gain = max((pilot_fit.correlation(frame, self.grids[0], x) for x in sent), default=0)
        return np.array([[gain, gain]])

    @property
    def fit(self) -> float:
        return float(self.fits[:, 0].mean())

    @property
    def shows_pilot(self) -> bool:
        return bool(self.fits[:, 1].mean() >= pilot_fit.SHOWS)

    def is_plausible(self) -> bool:
        """Joined grids, and parts within an axis, are far-fetched unless each shows its pilot."""
        is_usual = not (self.reading.is_end_to_end or self.reading.join)
        return is_usual or bool(np.mean(self.fits[:, 1] >= pilot_fit.SHOWS) > 0.5)

    @property
    def holds_its_echoes(self) -> bool:
        return not self.is_guarded or pilot_fit.holds_its_echoes(self.reading.frame, self.grids)

    def beats(self, other: "_Candidate", margin: float = _DECISIVE) -> bool:
        if self.is_guarded:
            return (self.fit - other.fit) * min(self.grids.size, other.grids.size) > margin
        ratio = _STRONGER_PEAK if self.reading.frame.scheme == "ofdm" else _STRONGER
        return self.shows_pilot and self.fit > ratio * other.fit


def chosen(
    variable: Variable,
    frames: Frames,
    layout: str | None,
    frame_axis: str | None,
    known: Known | None = None,
) -> Reading | None:
    """The reading of a variable's numbers, or None if its shape has none. Says what decided."""
    array, layout = variable.fetch(), layout or variable.layout

    def plausible(readings: list[Reading]) -> list[_Candidate]:
        every = (_Candidate(each, array, known) for each in allowed(readings, layout, frame_axis))
        return [each for each in every if each.is_plausible()]

    candidates = plausible(list(_rearranged(variable, frames))) or plausible(
        readings_of(variable.shape, frames, variable.column_major)
    )
    if not candidates:
        return None
    if len(candidates) > 1:
        return _among(_fewest_grids(_distinct(candidates)), layout, variable.column_major)
    reading = candidates[0].reading
    if reading.join or not (reading.has_prefixes or (reading.is_plain and layout)):
        note(f"layout: read as {reading}")
    return reading


def _rearranged(variable: Variable, frames: Frames) -> Iterator[Reading]:
    """The readings of a real array whose parts lie within an axis.

    Half of a real grid would show the pilot too, so the frame must be of the size that is expected.
    """
    if variable.kind == "c" or variable.size > _MOST_REARRANGED:
        return
    for shape in frames.usual_shapes():
        sized = Frames({**frames.settings, **dict(zip(SIZES, shape, strict=True))})
        for join in ways_to_join(variable.shape):
            halved = join[0](variable.read()).squeeze().shape
            every = readings_of(halved, sized, variable.column_major)
            yield from (replace(each, join=join) for each in every)


def _distinct(candidates: list[_Candidate]) -> list[_Candidate]:
    """One of those that give the same grids: the first, unless a later one's frame fits better."""
    kept: list[_Candidate] = []
    for each in candidates:
        same = [i for i, other in enumerate(kept) if np.array_equal(other.grids, each.grids)]
        if not same:
            kept.append(each)
        elif each.beats(kept[same[0]]):
            kept[same[0]] = each
    return kept


def _fewest_grids(candidates: list[_Candidate]) -> list[_Candidate]:
    """A matrix is cut into no more grids than its echoes need, since half a window shows too."""
    whole = [each for each in candidates if not each.reading.is_end_to_end]
    if len(whole) == len(candidates):
        return candidates
    # Without data there is no guard to speak for a cut, only echoes that no one window holds.
    plain = [each for each in whole if each.reading.is_plain and each.is_guarded]
    is_bare = any(pilot_fit.holds_no_data(each.reading.frame, each.grids) for each in plain)
    cuts = [each for each in candidates if each.reading.is_plain or each.reading.is_end_to_end]
    enough = [each for each in cuts if each.shows_pilot and each.holds_its_echoes]
    if not enough:
        return whole if is_bare else candidates
    fewest = min(enough, key=lambda each: (each.reading.count, -each.fit))
    count = fewest.reading.count
    kept = whole if count == 1 else [each for each in enough if each.reading.count == count]
    more = [each for each in enough if each.reading.count > count and each.reading.is_end_to_end]
    return kept + [each for each in more if not is_bare and each.beats(fewest, _A_GUARD)]


def _among(candidates: list[_Candidate], layout: str | None, column_major: bool) -> Reading:
    plain = [each for each in candidates if each.reading.is_plain]
    if any(each.shows_pilot and not each.is_guarded for each in plain):
        candidates = plain  # the echoes of a grid and of its samples do not compare
    ranked = sorted(candidates, key=lambda each: -each.fit)
    best, first = ranked[0], candidates[0].reading
    usual = [each for each in candidates if _is_usual(each.reading, layout, column_major)]
    if len(ranked) == 1 or (best.shows_pilot and _is_decided(best, ranked[1])):
        reading, reason = best.reading, "by where the pilot fits"
    elif len(usual) == 1 and not best.beats(usual[0]):
        reading, reason = usual[0].reading, "by its shape and the kind of file"
    elif not best.shows_pilot and (first.frame.embed().any() or best.known):
        cause = "since no pilot shows in any reading; check the frame, or give --layout"
        if first.layout != TIME:
            warn(FileWarning, f"layout: read as {first}, by default, {cause}")
        return first
    else:
        # With no pilot to go by, only the commonest forms count.
        common = [] if best.fit else plain
        if len(common) != 1:
            raise _ambiguity(*(each.reading for each in (common or ranked)[:2]))
        reading, reason = common[0].reading, "by the frame's size"
    if len(ranked) > 1 or not layout:
        note(f"layout: read as {reading}, {reason}")
    return reading


def _is_usual(reading: Reading, layout: str | None, column_major: bool) -> bool:
    """Whether the flag names it, or both the shape and the program's habit speak for it.

    OFDM has fewer symbols than subcarriers. MATLAB's toolboxes put those in rows, and others last.
    """
    if layout:
        return reading.layout == layout
    is_wide = reading.frame.scheme == "ofdm" and reading.sizes[0] < reading.sizes[1]
    is_habit = reading.layout == LAYOUTS[column_major]
    ends = (None, "last" if column_major else "first")
    return reading.is_plain and is_wide and is_habit and reading.frame_axis in ends


def _is_decided(best: _Candidate, second: _Candidate) -> bool:
    if best.reading.is_plain and best.reading.layout == LAYOUTS[0]:
        return best.beats(second, _BEARS_OUT)
    frame = second.reading.frame
    if second.is_guarded and TIME not in (best.reading.layout, second.reading.layout):
        # Without data there is no guard. Only side lobes could then tell, and they prove nothing.
        is_bare = pilot_fit.holds_no_data(frame, second.grids)
        if is_bare and pilot_fit.holds_its_echoes(frame, second.grids):
            return False
    return best.beats(second)


def _ambiguity(one: Reading, other: Reading) -> ValueError:
    if one.count != other.count and not (one.is_plain and other.is_plain):
        remedy = "--doppler-bins and --delay-bins"
    elif one.layout != other.layout:
        remedy = f"--layout {one.layout} for the first, or --layout {other.layout} for the second"
    elif one.frame_axis != other.frame_axis:
        remedy = "--frame-axis first or --frame-axis last"
    else:
        remedy = "it as complex grids, frames x Doppler x delay"
    return ValueError(f"the layout is ambiguous: the frame fits {one} and {other}; give {remedy}")


def misfit(variable: Variable, frames: Frames) -> ValueError:
    """Why a variable has no reading."""
    shape, name = variable.shape, f"{variable.path}: {variable.name}"
    if len(shape) not in (2, 3):
        hint = ". If an axis holds antennas, give --antennas or --antenna-axis"
        return ValueError(
            f"{name} has shape {shape}; expected a grid (N x M), a stack of grids, or time "
            f"samples{hint if len(shape) == 4 else ''}"
        )
    usual = frames.frame_or_fault(frames.usual_shapes()[0])
    if len(shape) == 2 and max(shape) > 16 * min(shape) and isinstance(usual, Frame):
        return ValueError(
            f"{name} has shape {shape}, which is neither a grid of this frame nor frames of its "
            f"{usual.sample_count} time samples; check the columns, --doppler-bins, --delay-bins, "
            "--waveform and --prefix-length"
        )
    for (tried, _), fault in frames.made.items():
        if isinstance(fault, ValueError) and set(tried) <= set(shape):
            return ValueError(f"{fault} (the array's shape is {shape})")
    wanted = " and ".join(f"{size}={bins}" for size, bins in frames.stated().items())
    return ValueError(
        f"the array's shape {shape} does not fit a frame with {wanted or 'that layout'}; "
        "check those, --layout and --key"
    )
