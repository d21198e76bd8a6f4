"""The estimators by name."""

from importlib import import_module
from typing import Any

from gridevo import checks
from gridevo.estimators.base import ANY_PILOTS, NEEDS_SINGLE_PILOT, Estimator
from gridevo.model.frame import Frame

# A module is imported when its method is first used, so nobody waits for kernels they do not need.
_CLASSES = {
    "refined": ("refined.refined", "Refined"),
    "data-aided": ("refined.data_aided", "DataAided"),
    "ge": ("evolution.ge", "GridEvolution"),
    "threshold": ("baselines.threshold", "Threshold"),
    "omp": ("baselines.omp", "MatchingPursuit"),
    "lmmse": ("baselines.lmmse", "Linear"),
    "ongrid-sbl": ("baselines.ongrid_sbl", "OnGrid"),
    "offgrid-1d": ("evolution.sbl", "OffGrid1D"),
    "offgrid-2d": ("baselines.offgrid_2d", "OffGrid2D"),
    "offgrid-2d-combined": ("baselines.offgrid_2d", "Combined2D"),
    "ge-lines": ("baselines.ge_lines", "LineEvolution"),
    "ge-fixed": ("evolution.ge", "FixedEvolution"),
}

METHODS = tuple(_CLASSES)
"""The names that `estimator` takes."""


def method_module(method: str) -> str:
    """The module that implements one of `METHODS`."""
    return f"gridevo.estimators.{_CLASSES[method][0]}"


def method_class(method: str) -> type[Estimator]:
    """The class behind a name."""
    name = checks.choice("method", method, METHODS)
    return getattr(import_module(method_module(name)), _CLASSES[name][1])


def estimator(method: str, frame: Frame, **options: Any) -> Estimator:
    """Prepare a method for a frame. Keep the result and use it for many received grids.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([0.5j], [1.0], [2.0]))
    >>> result = gridevo.estimator("ge", frame, r_min=0.25).estimate(received)
    >>> round(float(result.resolved.gains[0].imag), 2)
    0.5
    """
    kind = method_class(method)
    if not isinstance(frame, Frame):
        raise ValueError(f"frame must be a gridevo.Frame; got {type(frame).__name__}")
    if frame.pilots is not None and not kind.takes_any_pilots:
        raise ValueError(
            f"{method!r} {NEEDS_SINGLE_PILOT}, and this frame has pilots; {ANY_PILOTS}"
        )
    checks.keys(f"{method} option", options, checks.options_of(kind))
    return kind(frame, **options)
