"""What every estimator does around its own method: checks, scaling, warnings and stacks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.estimators.diagnosis.symptoms import pilot_warnings
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.each_antenna import combined
from gridevo.estimators.result import Estimate, Iteration, ResolvedPaths
from gridevo.kernels.threads import on_threads, usable_cores
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, checked_received, one_antenna
from gridevo.model.paths import Paths
from gridevo.notices import issue

NEEDS_SINGLE_PILOT = "needs the single guarded pilot"
ANY_PILOTS = "use 'refined', 'data-aided', 'omp' or 'lmmse', which take any pilots"

_LONG_STACK = 1000  # frames. Until `resolved` is read, each result holds on to its whole fit


@dataclass(eq=False)
class Estimator(ABC):
    """A method prepared for one `Frame`. It keeps nothing between frames, so threads may share it.

    Make one with `gridevo.estimator`. A subclass's other fields are the method's options.
    """

    frame: Frame

    takes_any_pilots: ClassVar[bool] = False
    """Whether it works without the single guarded pilot: with `pilots`, or with `sent`."""

    schemes: ClassVar[tuple[str, ...] | None] = None
    """Those that it is for, if its pilots do not say."""

    def estimate(
        self,
        received: ArrayLike,
        noise_var: float | None = None,
        *,
        trace: bool = False,
        sent: ArrayLike | None = None,
    ) -> Estimate:
        """The channel of one received grid [N, M], or [A, N, M] with several antennas.

        `noise_var` is the noise variance of one cell, in the grid's units; None estimates it.
        `trace` records each iteration. `sent` is the whole sent grid, if it is known. Each of the
        result's warnings is also issued, as its kind of `ModelWarning`.
        """
        grid = checked_received(self.frame, received)
        (known,) = self._checked_sent(sent, 1)
        result = self._estimate(grid, _noise(noise_var), trace, known)
        issue(result.warnings)
        return result

    def estimate_stack(
        self,
        received: ArrayLike,
        noise_var: float | None = None,
        *,
        workers: int | None = None,
        sent: ArrayLike | None = None,
    ) -> list[Estimate]:
        """`estimate` for each of [frames, N, M] or [frames, A, N, M], on `workers` threads.

        It takes all cores by default. `sent` is one grid for all frames, or one for each. Warnings
        are only in the results.
        """
        stack, noise = checked_received(self.frame, received, stacked=True), _noise(noise_var)
        known = self._checked_sent(sent, len(stack))
        threads = usable_cores() if workers is None else checks.whole("workers", workers, 1)

        def one(index: int) -> Estimate:
            result = self._estimate(stack[index], noise, False, known[index])
            return replace(result, resolved=result.resolved) if len(stack) > _LONG_STACK else result

        return on_threads(one, range(len(stack)), threads)

    def _checked_sent(self, sent: ArrayLike | None, frames: int) -> Sequence[Complex | None]:
        if sent is not None and not self.takes_any_pilots:
            raise ValueError(f"this method {NEEDS_SINGLE_PILOT}, and cannot use sent; {ANY_PILOTS}")
        grids = checked_sent(self.frame, sent, frames)
        return [None] * frames if grids is None else list(grids)

    def _estimate(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None = None
    ) -> Estimate:
        if self.frame.antennas == 1:
            result = self._fit_grid(received, noise_var, trace, sent)
        elif received.any():
            result = self._fit_antennas(received, noise_var, trace, sent)
        else:
            result = self._no_paths(noise_var)
        if trace and not result.trace:
            grid = np.column_stack([result.paths.dopplers, result.paths.delays])
            only = Iteration("estimate", grid, result.paths, result.operations)
            result = replace(result, trace=(only,))
        if result.interference:
            received = received - result.interference.removed
        # Without a pilot, whatever else the method has noticed is a mere symptom.
        misplaced = pilot_warnings(self.frame, received) if sent is None else ()
        return replace(result, warnings=misplaced) if misplaced else result

    def _fit_grid(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None
    ) -> Estimate:
        seen = Observation.of(self.frame, received, noise_var, sent)
        return self._fit(seen, trace) if seen.scale else self._no_paths(noise_var)

    def _fit_antennas(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None
    ) -> Estimate:
        """The method on grids [A, N, M] that are not all zero, in the caller's units.

        This fits each antenna alone. A method that fits them jointly overrides it.
        """
        results = [self._alone._fit_grid(grid, noise_var, False, sent) for grid in received]
        return combined(self.frame, results)

    @cached_property
    def _alone(self) -> "Estimator":
        return replace(self, frame=one_antenna(self.frame))

    def _no_paths(self, noise_var: float | None) -> Estimate:
        none = Paths(np.zeros((0, self.frame.antennas)), [], [])
        nothing = ResolvedPaths.with_best_angles(none, antennas_of(self.frame))
        return Estimate(nothing, nothing, noise_var or 0.0, iterations=0)

    @abstractmethod
    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        """The method itself, for a window that is not zero."""

    def _check_grid_size(self, points: float, option: str) -> None:
        rows, columns = self.frame.window_shape
        most = limits.MAX_GRID_BYTES // (48 * rows * columns + 8 * columns**2)
        if points > most:
            raise ValueError(
                f"a grid of {points:.0f} points is past the limit of {most} for this window; "
                f"raise {option}, or use a smaller window"
            )


def checked_sent(frame: Frame, sent: ArrayLike | None, frames: int) -> Complex | None:
    """A sent grid for each of `frames`, if any is given. Without one, the frame needs a pilot."""
    if sent is None:
        if frame.pilots is not None and not frame.pilots.any():
            raise ValueError(
                "this frame has no pilot, since its pilots are all zeros, so its channel "
                "cannot be estimated; give the sent grid as sent (--sent), or add pilots"
            )
        return None
    grids = checks.grids("sent", sent, frame.shape)
    if grids.shape[:-2] not in ((), (1,), (frames,)):
        raise ValueError(
            f"sent must be one grid, or one for each of {frames} received; got {grids.shape}"
        )
    if not grids.any(axis=(-2, -1)).all():
        raise ValueError("sent is all zeros, so it tells nothing; give the grid that was sent")
    return np.broadcast_to(grids, (frames, *frame.shape))


def _noise(noise_var: float | None) -> float | None:
    return None if noise_var is None else checks.number("noise_var", noise_var, 0)
