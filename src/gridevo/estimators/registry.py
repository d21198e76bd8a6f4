"""The estimators by name."""

from dataclasses import fields
from importlib import import_module
from typing import Any

from gridevo import checks
from gridevo.estimators.base import Estimator
from gridevo.frame import Frame

# A module is imported when its method is first used, so nobody waits for kernels they do not need.
_CLASSES = {
    "refined": ("refined", "Refined"),
    "data-aided": ("data_aided", "DataAided"),
    "ge": ("ge", "GridEvolution"),
    "threshold": ("threshold", "Threshold"),
    "omp": ("omp", "MatchingPursuit"),
    "lmmse": ("lmmse", "Linear"),
    "ongrid-sbl": ("sbl", "OnGrid"),
    "offgrid-1d": ("sbl", "OffGrid1D"),
    "offgrid-2d": ("offgrid_2d", "OffGrid2D"),
    "offgrid-2d-combined": ("offgrid_2d", "Combined2D"),
    "ge-lines": ("ge_lines", "LineEvolution"),
    "ge-fixed": ("ge", "FixedEvolution"),
}

METHODS = tuple(_CLASSES)
"""The names that `estimator` takes."""


def method_class(method: str) -> type[Estimator]:
    """The class behind a name."""
    module, name = _CLASSES[checks.choice("method", method, METHODS)]
    return getattr(import_module(f"gridevo.estimators.{module}"), name)


def option_names(method: str) -> list[str]:
    """The options that a method takes."""
    return [each.name for each in fields(method_class(method)) if each.init and each.kw_only]


def estimator(method: str, frame: Frame, **options: Any) -> Estimator:
    """Prepare a method for a frame. Keep the result and use it for many received grids.

    >>> import gridevo
    >>> frame = gridevo.Frame()
    >>> received = frame.propagate(frame.embed(), gridevo.Paths([0.5j], [1.0], [2.0]))
    >>> result = gridevo.estimator("ge", frame, r_min=0.25).estimate(received)
    >>> round(float(result.resolved.gains[0].imag), 2)
    0.5
    """
    known = option_names(method)
    if not isinstance(frame, Frame):
        raise ValueError(f"frame must be a gridevo.Frame; got {type(frame).__name__}")
    for name in options:
        if name not in known:
            raise ValueError(checks.unknown(f"{method} option", name, known))
    return method_class(method)(frame, **options)
