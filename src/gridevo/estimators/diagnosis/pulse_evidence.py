"""How well a frame's pulse explains some grids: the log evidence of `refined`'s fit to each."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.base import Estimator
from gridevo.estimators.registry import estimator
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.paths import Paths

_USUAL_TAILS = 6  # taps on each side of the delays
_PATH_PRICE = 10.0  # in log evidence
_LARGE_WINDOW, _LARGE_GRID = 256, 4096  # cells, beyond which each further path is costly


def usual_taps(frame: Frame) -> tuple[int, int]:
    """Where link simulators cut a pulse off."""
    return -_USUAL_TAILS, math.ceil(frame.max_delay) + _USUAL_TAILS


class _Fit(NamedTuple):
    paths: Paths
    distinct: int
    evidence: float  # but for the cells that `PulseEvidence` scores itself


class PulseEvidence:
    """Scores frames that differ only in their pulse. `sent` holds a grid for each received one.

    The single pilot's window brings the evidence of the fit. Every other cell counts by what is
    left of it once the known part of the sent grid has gone through the fitted paths.
    """

    def __init__(self, frame: Frame, grids: Complex, sent: Complex | None) -> None:
        self.grids, self._sent = grids, sent
        self._known = np.broadcast_to(frame.embed(), grids.shape) if sent is None else sent
        self._near_pilot = frame.pilots is None and sent is None
        rest = np.ones(frame.shape, bool)
        if self._near_pilot:
            rest[window_of(frame, None).index] = False
        unknown = frame.data_mask & (sent is None)
        self._regions = [cells for cells in (rest & unknown, rest & ~unknown) if cells.any()]
        self._is_large = (
            math.prod(frame.window_shape) > _LARGE_WINDOW
            if self._near_pilot
            else rest.size > _LARGE_GRID
        )
        self._methods: dict[tuple[Frame, int | None], Estimator] = {}
        self._fits: dict[tuple[Frame, int], _Fit] = {}
        self._scores: dict[tuple[Frame, int], float] = {}
        if self._is_large:
            self.of(frame)  # it sets the pace for its rivals

    def of(self, frame: Frame, count: int | None = None) -> Real:
        """The log evidence of each of the first `count` grids."""
        return np.array([self._score(frame, i) for i in range(len(self.grids))[:count]])

    def paths(self, frame: Frame, index: int) -> Paths:
        """The channel of one grid."""
        return self._fit(frame, index).paths

    def _score(self, frame: Frame, index: int) -> float:
        if (frame, index) not in self._scores:
            paths, _, evidence = self._fit(frame, index)
            left = np.abs(self.grids[index] - frame.propagate(self._known[index], paths)) ** 2
            misfit = sum(cells.sum() * np.log(left[cells].mean()) for cells in self._regions)
            self._scores[frame, index] = evidence - float(misfit)
        return self._scores[frame, index]

    def _fit(self, frame: Frame, index: int) -> _Fit:
        """Taps end far from a path's peak, so one fit serves every cut of a pulse.

        The pilot's window does not see the cut at all. A whole known grid does.
        """
        if frame.taps:
            usual = usual_taps(frame)
            frame = replace(frame, taps=None if self._sent is None or self._is_large else usual)
        if (frame, index) not in self._fits:
            if (key := (frame, self._most_paths(index))) not in self._methods:
                self._methods[key] = estimator("refined", frame, max_paths=key[1])
            sent = None if self._sent is None else self._sent[index]
            (result,) = self._methods[key].estimate_stack(self.grids[index][None], sent=sent)
            distinct = len(result.resolved)
            evidence = (result.evidence or 0.0) if self._near_pilot else -_PATH_PRICE * distinct
            self._fits[frame, index] = _Fit(result.paths, distinct, evidence)
        return self._fits[frame, index]

    def _most_paths(self, index: int) -> int | None:
        """A wrong pulse patches its fit with dozens of paths. A better one needs no more."""
        scored = [key for key in self._scores if key[1] == index]
        if not (self._is_large and scored):
            return None
        return self._fit(*max(scored, key=self._scores.__getitem__)).distinct + 1
