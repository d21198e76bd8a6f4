"""The detectors by name. Each is a module whose `detect` takes a `Task`."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from gridevo import checks
from gridevo.detectors import own
from gridevo.detectors.beliefs import Task
from gridevo.detectors.result import Detection

DETECTORS = ("ep", "lmmse", "mp", "mrc", "one-tap")
"""The names that `detect` takes."""


def detector_name(method: Any) -> str:
    """One of `DETECTORS` as it is spelt there, or a user's "module:function"."""
    if isinstance(method, str) and ":" in method:
        return method
    try:
        return checks.choice("detector", method, DETECTORS)
    except ValueError as error:
        raise ValueError(f"{error}; or give your own as module:function") from None


def detector(method: Any) -> Callable[[Task], Detection]:
    """What runs a name, or a user's function."""
    if callable(method):
        return partial(own.detect, method)
    name = detector_name(method)
    if name not in DETECTORS:
        return partial(own.detect, own.imported(name))
    module = "cancellation" if name == "ep" else f"baselines.{name.replace('-', '_')}"
    return import_module(f"gridevo.detectors.{module}").detect
