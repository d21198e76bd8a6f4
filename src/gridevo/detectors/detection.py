"""From received grids and their paths to bits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.detectors.evidence import MAX_ITERATIONS, gather, no_evidence, prior_planes, setting_of
from gridevo.detectors.lmmse import equalise
from gridevo.detectors.result import Detection, detections
from gridevo.kernels.threads import on_threads, usable_cores
from gridevo.model.frame import Frame, lost_data_warnings
from gridevo.model.modulation import constellation
from gridevo.model.paths import Paths
from gridevo.notices import issue

__all__ = ["DETECTORS", "Detection", "detect"]

DETECTORS = ("ep", "lmmse")

_CELLS_AT_ONCE = 2**15  # of a stack, so that a thread seldom needs the interpreter


def detect(
    frame: Frame,
    received: ArrayLike,
    paths: Paths | Sequence[Paths],
    noise_var: float | None = None,
    *,
    modulation: str = "qpsk",
    method: str = "ep",
    max_iterations: int = MAX_ITERATIONS,
    prior_llrs: ArrayLike | None = None,
    workers: int | None = None,
) -> Any:
    """The `Detection` of a grid [N, M] that came through `paths`, or a list for [frames, N, M].

    Args:
        paths: for a stack, one `Paths` for all frames or one for each. A channel of no power gives
            LLRs of zero.
        noise_var: that of one cell; None estimates it.
        method: "ep" (expectation propagation) or "lmmse".
        prior_llrs: a decoder's ln P(0) / P(1) for each bit, as [bits] or [frames, bits]; infinite
            for a known bit. The result's `llrs` are then extrinsic, and its `bits` take in both.
        workers: threads for a stack; all cores unless given.

    >>> import gridevo
    >>> frame, paths = gridevo.Frame(), gridevo.Paths([1, 0.6j], [-1.4, 2.5], [0.3, 2.2])
    >>> bits = np.random.default_rng(0).integers(2, size=2 * 871)
    >>> received = frame.propagate(frame.embed(gridevo.constellation().modulate(bits)), paths)
    >>> bool((detect(frame, received, paths, noise_var=0.01).bits == bits).all())
    True
    """
    grids, setting = _grids(frame, received), setting_of(frame, constellation(modulation))
    stack, channels = grids.reshape(-1, *frame.shape), _each_frames_paths(paths, grids.shape[:-2])
    linear = checks.choice("detector", method, DETECTORS) == "lmmse"
    limit = checks.whole("max_iterations", max_iterations, 1, 2**31)
    noise = None if noise_var is None else checks.number("noise_var", noise_var, 0)
    llrs = None if prior_llrs is None else _llrs(prior_llrs, (*grids.shape[:-2], setting.bits))
    threads = None if workers is None else checks.whole("workers", workers, 1)
    issue(lost_data_warnings(frame))

    def detect_some(some: slice) -> list[Detection]:
        own, count = (stack[some], channels[some]), len(stack[some])
        priors = prior_planes(setting, frame.data_mask, None if llrs is None else llrs[some], count)
        evidence = no_evidence(setting, count)
        if not linear or noise is None:
            gather(setting, *own, noise, priors, limit, evidence)
        if not linear:
            return detections(setting, evidence, priors)
        noises = evidence.noise.tolist() if noise is None else [noise] * count
        return [equalise(frame, setting, *each) for each in zip(*own, noises, priors, strict=True)]

    if grids.ndim == 2:
        return detect_some(slice(1))[0]
    threads = threads or usable_cores()
    size = max(min(_CELLS_AT_ONCE // frame.data_mask.size, math.ceil(len(stack) / threads)), 1)
    parts = [slice(first, first + size) for first in range(0, len(stack), size)]
    return [each for part in on_threads(detect_some, parts, threads) for each in part]


def _grids(frame: Frame, received: ArrayLike) -> Complex:
    grids = checks.grids("received", received, frame.shape)
    if grids.ndim > 3:
        raise ValueError(f"received must be a grid [N, M] or [frames, N, M]; got {grids.shape}")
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


def _llrs(given: ArrayLike, shape: tuple[int, ...]) -> Real:
    """As [frames, bits]."""
    llrs = np.asarray(given)
    if llrs.dtype.kind not in "iuf" or np.isnan(llrs).any():
        raise ValueError("prior_llrs must be real numbers, none of them NaN; 0 means no belief")
    if llrs.shape != shape:
        raise ValueError(f"prior_llrs must have shape {shape}, one a data bit; got {llrs.shape}")
    return np.atleast_2d(llrs.astype(float))
