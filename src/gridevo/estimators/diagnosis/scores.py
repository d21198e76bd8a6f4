"""How well a frame's settings explain some grids: the log evidence of `refined`'s fit to each."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gridevo.arrays import Complex, mean_power
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of

if TYPE_CHECKING:
    from gridevo.estimators.base import Estimator

PATH_PENALTY = 12.0  # in log evidence
_USUAL_TAILS = 6  # taps on each side of the delays


@lru_cache(maxsize=16)
def refined_for(frame: Frame) -> "Estimator":
    """The default method, kept for the next frame that needs a second look."""
    from gridevo.estimators.registry import estimator  # which imports this module

    return estimator("refined", frame)


def refit(frame: Frame, grid: Complex, sent: Complex | None) -> Estimate:
    """That method's fit, with no second look."""
    return refined_for(frame)._in_white_noise(grid, None, False, sent).changed(frame=frame)


def usual_taps(frame: Frame) -> tuple[int, int]:
    """Where link simulators cut a pulse off."""
    return math.floor(frame.min_delay) - _USUAL_TAILS, math.ceil(frame.max_delay) + _USUAL_TAILS


class Scores:
    """How well frames that differ in their link explain some grids, each with any `sent` one.

    A fit brings its evidence. The cells that it did not read, or did not read under those taps and
    that window, count by what is left of them once the known cells have gone through its paths.
    """

    def __init__(self, frame: Frame, grids: Complex, sent: Complex | None) -> None:
        self.grids, self._sent = grids, sent
        self._advance = frame.window_advance
        self._known = np.broadcast_to(frame.embed(), grids.shape) if sent is None else sent
        self._near_pilot = frame.pilots is None and sent is None
        rest = frame.observed.copy()
        if self._near_pilot:
            rest[window_of(frame, None).index] = False
        unknown = frame.data_mask & (sent is None)
        self._regions = [cells for cells in (rest & unknown, rest & ~unknown) if cells.any()]
        self._fits: dict[tuple[Frame, int], Estimate] = {}
        self._misfits: dict[tuple[Frame, int], float] = {}

    def of(self, frame: Frame, count: int | None = None) -> float:
        """The log evidence of the first `count` grids."""
        try:
            return sum(self._score(frame, index) for index in range(len(self.grids))[:count])
        except np.linalg.LinAlgError:  # a link under which no fit can be made is no rival
            return -math.inf

    def fit(self, frame: Frame, index: int) -> Estimate:
        """Neither the taps nor the window move the paths much, so one fit serves them all."""
        taps = usual_taps(frame) if frame.taps and not self._near_pilot else None
        frame = replace(frame, taps=taps, window_advance=self._advance)
        if (frame, index) not in self._fits:
            sent = None if self._sent is None else self._sent[index]
            self._fits[frame, index] = refit(frame, self.grids[index], sent)
        return self._fits[frame, index]

    def _score(self, frame: Frame, index: int) -> float:
        fit = self.fit(frame, index)
        if self._near_pilot:
            own = fit.evidence or 0.0
        elif self._sent is None:  # the evidence then rests on each link's own model of the data
            own = -PATH_PENALTY * len(fit.resolved)
        else:
            own = (fit.evidence or 0.0) + self._misfit(fit.frame or frame, index)
        return own - self._misfit(frame, index)

    def _misfit(self, frame: Frame, index: int) -> float:
        if (frame, index) not in self._misfits:
            echo = frame.propagate(self._known[index], self.fit(frame, index).paths)
            left = self.grids[index] - echo
            costs = (cells.sum() * math.log(mean_power(left[cells])) for cells in self._regions)
            self._misfits[frame, index] = sum(costs)
        return self._misfits[frame, index]
