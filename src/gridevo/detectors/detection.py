"""From received grids and their paths to bits."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.detectors import cancellation, own
from gridevo.detectors.baselines.base import baseline
from gridevo.detectors.beliefs import MAX_ITERATIONS, Task
from gridevo.detectors.result import Detection
from gridevo.kernels.workers import on_cores, one_blas_thread
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation, constellation
from gridevo.model.parts import lost_data_warnings, without_ignored
from gridevo.model.paths import Paths
from gridevo.notices import AmbiguityWarning, issue, warn

__all__ = ["DETECTORS", "Detection", "detect"]

DETECTORS = ("ep", "lmmse", "mp", "mrc", "one-tap")
"""The names that `detect` takes."""


@one_blas_thread
def detect(
    frame: Frame,
    received: ArrayLike,
    paths: Paths | Sequence[Paths],
    noise_var: float | None = None,
    *,
    modulation: str = "qpsk",
    method: str | Callable[..., ArrayLike] = "ep",
    max_iterations: int = MAX_ITERATIONS,
    prior_llrs: ArrayLike | None = None,
    workers: int | None = None,
) -> Any:
    """The `Detection` of a grid [N, M] that came through `paths`, or a list for [frames, N, M].

    With several antennas, a frame is [A, N, M], and every method combines them. All but "mp"
    and "mrc" separate several streams. A detection that does not converge gets a warning.

    Args:
        paths: for a stack, one `Paths` for all frames or one for each. A channel of no power gives
            LLRs of zero.
        noise_var: that of one cell; None estimates it.
        method: "ep" (expectation propagation), "lmmse", "mp", "mrc" or "one-tap". Your own is a
            function(frame, received, paths, noise_var, modulation) that returns the data bits'
            LLRs, or its name as "module:function".
        prior_llrs: a decoder's ln P(0) / P(1) for each bit, as [bits] or [frames, bits]; infinite
            for a known bit. The result's `llrs` are then extrinsic, and its `bits` take in both.
        workers: processes for a long stack; by default all cores, or one for your own method.

    >>> import gridevo
    >>> frame, paths = gridevo.Frame(), gridevo.Paths([1, 0.6j], [-1.4, 2.5], [0.3, 2.2])
    >>> bits = np.random.default_rng(0).integers(2, size=2 * 871)
    >>> received = frame.propagate(frame.embed(gridevo.constellation().modulate(bits)), paths)
    >>> bool((detect(frame, received, paths, noise_var=0.01).bits == bits).all())
    True
    """
    grids, points = _grids(frame, received), constellation(modulation)
    frames = grids.shape[: -len(frame.received_shape)]
    stack = grids.reshape(-1, frame.antennas, *frame.shape)
    channels = _each_frames_paths(paths, frames)
    run, limit = _detector(method), checks.whole("max_iterations", max_iterations, 1, 2**31)
    noise = None if noise_var is None else checks.number("noise_var", noise_var, 0)
    llrs = None if prior_llrs is None else _llrs(prior_llrs, frames, frame, points)
    if workers is None and str(method).lower() not in DETECTORS:
        workers = 1  # a user's function may keep a state
    issue(lost_data_warnings(frame))
    if frame.streams > frame.antennas:
        warn(
            AmbiguityWarning,
            f"{frame.antennas} antenna(s) cannot separate {frame.streams} streams, so expect many "
            "errors at any SNR; receive on at least as many antennas as there are streams",
        )

    tasks = [
        Task(frame, points, grid, channels[i], noise, None if llrs is None else llrs[i], limit)
        for i, grid in enumerate(stack)
    ]
    found = on_cores(partial(_detected, run), tasks, workers)
    issue(dict.fromkeys(text for each in found for text in each.warnings))
    return found if frames else found[0]


def _detected(run: Callable[[Task], Detection], task: Task) -> Detection:
    """On a copy of the `task`, so that what it caches is freed."""
    return run(copy.copy(task))


def detector_name(method: Any) -> str:
    """One of `DETECTORS` as it is spelt there, or a user's "module:function"."""
    if isinstance(method, str) and ":" in method:
        return method
    try:
        return checks.choice("detector", method, DETECTORS)
    except ValueError as error:
        raise ValueError(f"{error}; or give your own as module:function") from None


def _detector(method: Any) -> Callable[[Task], Detection]:
    if callable(method):
        return partial(own.detect, method)
    if (name := detector_name(method)) not in DETECTORS:
        return partial(own.detect, own.imported(name))
    return cancellation.detect if name == "ep" else partial(baseline, name)


def _grids(frame: Frame, received: ArrayLike) -> Complex:
    grids = checks.grids("received", without_ignored(frame, received), frame.shape)
    axes = len(frame.received_shape)
    if grids.ndim > axes + 1 or grids.shape[-axes:] != frame.received_shape:
        one = f"{frame.antennas} antennas, " * (frame.antennas > 1) + "N, M"
        raise ValueError(f"received must be [{one}] or [frames, {one}]; got {grids.shape}")
    return grids


def _each_frames_paths(paths: Any, frames: tuple[int, ...]) -> list[Paths]:
    given = list(paths) if frames and isinstance(paths, Sequence) else [paths] * math.prod(frames)
    for each in given:
        if not isinstance(each, Paths):
            raise ValueError(
                f"paths must be gridevo.Paths, such as result.paths; got {type(each).__name__}"
            )
    if len(given) != math.prod(frames):
        raise ValueError(
            f"got {len(given)} Paths for {frames[0]} frames; give one for each, or one for all"
        )
    return given


def _llrs(given: ArrayLike, frames: tuple[int, ...], frame: Frame, points: Constellation) -> Real:
    """As [frames, bits]."""
    bits = frame.streams * int(frame.data_mask.sum()) * points.bits_per_symbol
    llrs, shape = np.asarray(given), (*frames, bits)
    if llrs.dtype.kind not in "iuf" or np.isnan(llrs).any():
        raise ValueError("prior_llrs must be real numbers, none of them NaN; 0 means no belief")
    if llrs.shape != shape:
        raise ValueError(f"prior_llrs must have shape {shape}, one a data bit; got {llrs.shape}")
    return np.atleast_2d(llrs.astype(float))
