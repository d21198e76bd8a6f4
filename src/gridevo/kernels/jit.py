"""Compilation of kernels: at their first call, free of the GIL, cached, and announced once."""

import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from gridevo.kernels.cache import CacheFolder, say_uncached
from gridevo.notices import note

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Reordering is allowed. NaN and infinity keep their meaning, since loops stop on them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_preparing = threading.RLock()


def kernel(function: Function) -> Function:
    """Compile `function`, with all that it calls, when Python first calls it.

    Numba optimises a kernel again inside each of its callers, so keep chains of calls short.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function)

    def entry(*arguments: Any, **keywords: Any) -> Any:
        return compiled.call(*arguments, **keywords)

    # Other kernels compile the function into themselves, without its wrapper for Python.
    overload(entry, jit_options=_OPTIONS, strict=False)(lambda *arguments, **keywords: function)
    return cast(Function, update_wrapper(entry, function))


class _Kernel:
    """Numba's dispatcher for one function, on a cache that is known to be sound and current."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.call = function, self._first_call

    def _first_call(self, *arguments: Any, **keywords: Any) -> Any:
        with _preparing:
            if self.call == self._first_call:
                name = f"{self._function.__module__}.{self._function.__name__}"
                self._folder = CacheFolder(name, _compiled_in(self._function.__module__))
                self._signatures = 0
                with self._folder.checked() as is_filled:
                    if not is_filled:
                        _announce()
                    self._dispatcher = self._folder.dispatcher(self._function, _OPTIONS)
                    self.call = self._call
                    return self._call(*arguments, **keywords)
        return self._call(*arguments, **keywords)

    def _call(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            result = self._dispatcher(*arguments, **keywords)
        except OSError as error:  # the kernel was compiled, but could not be stored
            say_uncached(error.strerror)
            self._folder.path = None
            result = self._dispatcher(*arguments, **keywords)
        if self._signatures != len(self._dispatcher.overloads):
            self._signatures = len(self._dispatcher.overloads)
            self._folder.seal()
        return result


@cache
def _compiled_in(module: str) -> bytes:
    """All that a module's kernels may compile in. Numba's cache watches only their own file."""

    parts = [Path(str(sys.modules[module].__file__)).read_bytes()]
    for value in vars(sys.modules[module]).values():
        origin = getattr(value, "__module__", None) or ""
        if isinstance(value, int | float | complex | np.ndarray):
            parts.append(np.asarray(value).tobytes())
        elif origin != module and origin.startswith("gridevo") and _is_compiled(value):
            parts.append(_compiled_in(origin))
    return b"".join(parts)


def _is_compiled(value: Any) -> bool:
    """Whether it is a kernel, or a named tuple that one may take."""
    return hasattr(value, "__wrapped__") or hasattr(value, "_fields")


@cache
def _announce() -> None:
    note("compiling kernels for this machine; each command and method does so on its first run")
