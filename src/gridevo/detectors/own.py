"""A user's detector: function(frame, received, paths, noise_var, modulation) gives the LLRs."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gridevo.arrays import Real
from gridevo.detectors.baselines.base import noise_of
from gridevo.detectors.beliefs import Task
from gridevo.detectors.result import Detection
from gridevo.model.modulation import mean_symbols

Function = Callable[..., Any]


def _module(name: str) -> ModuleType:
    if name not in sys.modules:
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        importlib.invalidate_caches()
    return importlib.import_module(name)


def imported(name: str, load: Callable[[str], ModuleType] = _module) -> Function:
    """The function that "module:function" names: by default, installed or in the current folder."""
    module, _, function = name.partition(":")
    try:
        found = getattr(load(module), function)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"cannot load the detector {name}: {error!r}. Write it as module:function, with the "
            "module in a .py file in the current folder, or installed"
        ) from error
    if not callable(found):
        raise ValueError(f"the detector {name} is not a function; name one that returns LLRs")
    return found


def detect(function: Function, task: Task) -> Detection:
    """A decoder's LLRs bear only on the step from the function's to bits."""
    frame, points, noise = task.frame, task.constellation, noise_of(task)
    llrs = _llrs(function, task, noise)
    beliefs = llrs if task.llrs is None else llrs.clip(-1e30, 1e30) + task.llrs
    bits = (beliefs < 0).astype(np.uint8)
    symbols, soft = frame.embed(points.modulate(bits)), frame.embed(mean_symbols(points, beliefs))
    return Detection(symbols, bits, llrs, soft, soft, noise, 1, True)


def _llrs(function: Function, task: Task, noise: float) -> Real:
    name = f"the detector {getattr(function, '__name__', function)}"
    received = task.received.reshape(task.frame.received_shape).copy()
    given = task.frame, received, task.paths, noise
    try:
        result = function(*given, task.constellation.name)
        llrs = np.asarray(getattr(result, "llrs", result))
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"{name} failed with {error!r}; it is called as function(frame, received, paths, "
            "noise_var, modulation)"
        ) from error
    bits, width = task.bits, task.constellation.bits_per_symbol
    if result is None or llrs.shape not in ((bits,), (bits // width, width)):
        got = "None" if result is None else f"shape {llrs.shape}"
        raise ValueError(f"{name} must return {bits} LLRs, one a data bit; it returned {got}")
    if llrs.dtype.kind not in "if" or np.isnan(llrs).any():
        raise ValueError(f"{name} must return ln P(0) / P(1) as real numbers, none of them NaN")
    return llrs.astype(float).ravel()
