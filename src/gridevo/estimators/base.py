"""What every estimator does around its own method: checks, scaling, warnings and stacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.estimators.diagnosis.advice import POOLED, advised
from gridevo.estimators.diagnosis.checking import checked
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.each_antenna import combined, of_streams
from gridevo.estimators.measured_response import as_measured, is_measured
from gridevo.estimators.result import Estimate, Iteration, ResolvedPaths
from gridevo.kernels.workers import on_cores, one_blas_thread
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, checked_received, one_antenna
from gridevo.model.paths import Paths
from gridevo.model.streams import one_stream, stream_warnings
from gridevo.notices import issue

NEEDS_SINGLE_PILOT = "needs the single guarded pilot"
ANY_PILOTS = "use 'refined', 'data-aided', 'omp' or 'lmmse', which take any pilots"

_LONG_STACK = 1000  # frames. Until `resolved` is read, each result holds on to its whole fit


@dataclass(eq=False)
class Estimator:
    """A method prepared for one `Frame`. It keeps nothing between frames, so threads may share it.

    Make one with `gridevo.estimator`. A subclass's other fields are the method's options.
    """

    frame: Frame

    takes_any_pilots: ClassVar[bool] = False
    """Whether it works without the single guarded pilot: with `pilots`, or with `sent`."""

    checks_its_fit: ClassVar[bool] = False
    """Whether it looks in what its fit leaves for interference, and for a wrong setting."""

    schemes: ClassVar[tuple[str, ...] | None] = None
    """Those that it is for, if its pilots do not say."""

    @one_blas_thread
    def estimate(
        self,
        received: ArrayLike,
        noise_var: float | None = None,
        *,
        trace: bool = False,
        sent: ArrayLike | None = None,
        pilots: ArrayLike | None = None,
    ) -> Estimate:
        """The channel of one received grid [N, M], or [A, N, M] with several antennas.

        `noise_var` is the noise variance of one cell, in the grid's units; None estimates it.
        `trace` records each iteration. `sent` is the whole sent grid, if it is known. `pilots` are
        this frame's, if they differ from the `Frame`'s. Each of the result's warnings is also
        issued, as its kind of `ModelWarning`.
        """
        grid = checked_received(self.frame, received)
        (method,) = self._for_each(pilots, 1)
        (known,) = method._checked_sent(sent, 1)
        result = method._estimate(grid, _noise(noise_var), trace, known)
        (result,) = advised([result])
        issue(result.warnings)
        return result

    @one_blas_thread
    def estimate_stack(
        self,
        received: ArrayLike,
        noise_var: float | None = None,
        *,
        workers: int | None = None,
        sent: ArrayLike | None = None,
        pilots: ArrayLike | None = None,
    ) -> list[Estimate]:
        """`estimate` for each of [frames, N, M] or [frames, A, N, M], on `workers` processes.

        It takes all cores by default, if the stack is long enough to gain. `sent` and `pilots` are
        each one grid for all frames, or one for each. Warnings are only in the results.
        """
        stack, noise = checked_received(self.frame, received, stacked=True), _noise(noise_var)
        methods = self._for_each(pilots, len(stack))
        known = (methods[0] if methods else self)._checked_sent(sent, len(stack))
        jobs = list(zip(range(len(stack)), methods, stack, known, strict=True))
        found = on_cores(partial(_estimated, noise, len(stack) > _LONG_STACK), jobs, workers)
        return advised([Estimate._with_fields(fields) for fields in found])

    def _for_each(self, pilots: ArrayLike | None, frames: int) -> list["Estimator"]:
        """This method, with the pilots of each of so many frames."""
        if pilots is None:
            return [self] * frames
        if not self.takes_any_pilots and self.frame.pilots is None:
            raise ValueError(f"this method {NEEDS_SINGLE_PILOT}; {ANY_PILOTS}")
        grids = _one_or_each("pilots", self.frame, pilots, frames)
        return [self._with_pilots(grid) for grid in grids] * (frames // max(len(grids), 1))

    def _with_pilots(self, pilots: Complex) -> "Estimator":
        return replace(self, frame=self.frame.with_pilots(pilots.reshape(self.frame.sent_shape)))

    def _checked_sent(self, sent: ArrayLike | None, frames: int) -> Sequence[Complex | None]:
        if sent is not None and not self.takes_any_pilots:
            raise ValueError(f"this method {NEEDS_SINGLE_PILOT}, and cannot use sent; {ANY_PILOTS}")
        grids = checked_sent(self.frame, sent, frames)
        return [None] * frames if grids is None else list(grids)

    def _estimate(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None = None
    ) -> Estimate:
        def fit(frame: Frame, grid: Complex) -> Estimate:
            method = self if frame is self.frame else replace(self, frame=frame)
            return method._in_white_noise(grid, noise_var, trace, sent).changed(frame=frame)

        def finish(frame: Frame, grid: Complex, result: Estimate) -> Estimate:
            method = self if frame is self.frame else replace(self, frame=frame)
            return method._checked(grid, noise_var, trace, sent, result)

        if self.checks_its_fit and sent is None and received.any() and is_measured(self.frame):
            return as_measured(self.frame, received, fit, finish)
        return finish(self.frame, received, fit(self.frame, received))

    def _checked(
        self,
        received: Complex,
        noise_var: float | None,
        trace: bool,
        sent: Complex | None,
        result: Estimate,
    ) -> Estimate:
        """A fit in white noise, less any interference, and with its warnings."""
        result = checked(self, received, noise_var, sent, result)
        if trace and not result.trace:
            grid = np.column_stack([result.paths.dopplers, result.paths.delays])
            only = Iteration("estimate", grid, result.paths, result.operations)
            result = replace(result, trace=(only,))
        return result

    def _in_white_noise(
        self, received: Complex, noise_var: float | None, trace: bool, sent: Complex | None
    ) -> Estimate:
        """The method on each stream's pilots and each antenna alone. A joint fit overrides this."""
        if not received.any():
            return self._no_paths(noise_var)
        if self.frame.streams > 1:
            known = [None] * self.frame.streams if sent is None else list(sent)
            results = [
                method._in_white_noise(
                    checked_received(method.frame, received), noise_var, False, own
                )
                for method, own in zip(self._each_stream, known, strict=True)
            ]
            result = of_streams(self.frame, results)
            alike = stream_warnings(self.frame) if sent is None else ()
            return result.changed(warnings=(*result.warnings, *alike))
        if self.frame.antennas > 1:
            alone = self._each_antenna._in_white_noise
            return combined(self.frame, [alone(grid, noise_var, False, sent) for grid in received])
        seen = Observation.of(self.frame, received, noise_var, sent)
        return self._fit(seen, trace) if seen.scale else self._no_paths(noise_var)

    @cached_property
    def _each_stream(self) -> list["Estimator"]:
        return [replace(self, frame=one_stream(self.frame, s)) for s in range(self.frame.streams)]

    @cached_property
    def _each_antenna(self) -> "Estimator":
        return replace(self, frame=one_antenna(self.frame))

    def _no_paths(self, noise_var: float | None) -> Estimate:
        none = Paths(np.zeros((0, self.frame.antennas, self.frame.streams)), [], [])
        nothing = ResolvedPaths.with_best_angles(none, antennas_of(self.frame))
        return Estimate(nothing, nothing, noise_var or 0.0, iterations=0)

    def _fit(self, seen: Observation, trace: bool) -> Estimate:
        """The method itself, on one link whose window is not zero."""
        raise NotImplementedError

    def _check_grid_size(self, points: float, option: str) -> None:
        rows, columns = self.frame.window_shape
        most = limits.MAX_GRID_BYTES // (48 * rows * columns + 8 * columns**2)
        if points > most:
            raise ValueError(
                f"a grid of {points:.0f} points is past the limit of {most} for this window; "
                f"raise {option}, or use a smaller window"
            )


def _estimated(
    noise_var: float | None, finished: bool, job: tuple[int, Estimator, Complex, Complex | None]
) -> dict[str, object]:
    """One frame of a stack. As fields, its result can leave a process without being `finished`."""
    index, method, received, sent = job
    result = method._estimate(received, noise_var, False, sent)
    if index >= POOLED and not result.warnings:
        result = result.changed(_residual=None)
    return vars(result.finished() if finished else result)


def checked_sent(frame: Frame, sent: ArrayLike | None, frames: int) -> Complex | None:
    """A sent grid for each of `frames`, if any is given. Without one, the frame needs a pilot."""
    if sent is None:
        if frame.pilots is not None and not frame.pilots.any():
            raise ValueError(
                "this frame has no pilot, since its pilots are all zeros, so its channel "
                "cannot be estimated; give the sent grid as sent (--sent), or add pilots"
            )
        return None
    grids = _one_or_each("sent", frame, sent, frames)
    if not grids.any(axis=(-2, -1)).all():
        raise ValueError("sent is all zeros, so it tells nothing; give the grid that was sent")
    return np.broadcast_to(grids, (frames, *frame.sent_shape))


def _one_or_each(name: str, frame: Frame, value: ArrayLike, frames: int) -> Complex:
    """[1 or frames, *sent_shape]."""
    grids, shape = checks.grids(name, value, frame.shape), frame.sent_shape
    if grids.shape not in (shape, (1, *shape), (frames, *shape)):
        raise ValueError(
            f"{name} must be one grid of shape {shape}, or one for each of {frames} received; "
            f"got {grids.shape}"
        )
    return grids.reshape(-1, *shape)


def _noise(noise_var: float | None) -> float | None:
    return None if noise_var is None else checks.number("noise_var", noise_var, 0)
