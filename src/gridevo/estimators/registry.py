"""The estimators by name."""

from importlib import import_module
from typing import Any

from gridevo import checks
from gridevo.estimators.base import ANY_PILOTS, NEEDS_SINGLE_PILOT, Estimator
from gridevo.model.frame import Frame
from gridevo.model.schemes import SCHEMES

# A module is imported when its method is first used, so nobody waits for kernels they do not need.
_CLASSES = {
    "refined": ("refined.refined", "Refined"),
    "data-aided": ("refined.data_aided.estimator", "DataAided"),
    "ge": ("evolution.ge", "GridEvolution"),
    "threshold": ("baselines.threshold", "Threshold"),
    "omp": ("baselines.omp", "MatchingPursuit"),
    "lmmse": ("baselines.lmmse", "Linear"),
    "ongrid-sbl": ("evolution.sbl", "OnGrid"),
    "offgrid-1d": ("evolution.sbl", "OffGrid1D"),
    "offgrid-2d": ("baselines.offgrid_2d", "OffGrid2D"),
    "offgrid-2d-combined": ("baselines.offgrid_2d", "Combined2D"),
    "ge-lines": ("evolution.ge", "LineEvolution"),
    "ge-fixed": ("evolution.ge", "FixedEvolution"),
    "ls-linear": ("baselines.ofdm", "LsLinear"),
    "lmmse-interpolation": ("baselines.ofdm", "LmmseInterpolation"),
}

ALL_METHODS = tuple(_CLASSES)

METHODS = ALL_METHODS[:-2]
"""The names that `estimator` takes for OTFS. Four of them serve every scheme."""

_ON_ANY_SCHEME = ("refined", "data-aided", "omp", "lmmse")

OFDM_METHODS = (*ALL_METHODS[:2], *ALL_METHODS[-2:], "omp", "lmmse")
"""Those that it takes for OFDM."""


def method_class(method: str) -> type[Estimator]:
    """The class behind a name."""
    module, name = _CLASSES[checks.choice("method", method, ALL_METHODS)]
    return getattr(import_module(f"gridevo.estimators.{module}"), name)


def schemes_of(method: str) -> tuple[str, ...]:
    """Those that a method serves."""
    kind = method_class(method)
    return kind.schemes or (tuple(SCHEMES) if kind.takes_any_pilots else ("otfs",))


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
    if frame.scheme not in (schemes := schemes_of(method)):
        others = {"otfs": METHODS, "ofdm": OFDM_METHODS}.get(frame.scheme, _ON_ANY_SCHEME)
        raise ValueError(
            f"{method!r} is for the scheme {schemes[0]!r}, and this frame's is "
            f"{frame.scheme!r}; set scheme, or use one of {', '.join(others)}"
        )
    if frame.pilots is not None and not kind.takes_any_pilots:
        raise ValueError(
            f"{method!r} {NEEDS_SINGLE_PILOT}, and this frame has pilots; {ANY_PILOTS}"
        )
    checks.keys(f"{method} option", options, checks.options_of(kind))
    return kind(frame, **options)


def estimator_for(modulation: str, method: str, frame: Frame, /, **options: Any) -> Estimator:
    """`estimator` for data of a known modulation, which only a method that detects it is told."""
    takes_it = "modulation" in checks.options_of(method_class(method))
    return estimator(method, frame, **{"modulation": modulation} | options if takes_it else options)
