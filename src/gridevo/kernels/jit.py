"""Compilation of kernels: cached on disk, free of the GIL, and announced once."""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering is allowed. NaN and infinity keep their meaning, since loops stop on them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. If its name is private, only kernels can call it."""
    return _compiled(function)


def stage(function: Function) -> Function:
    """A large part of one kernel, pasted into it so that LLVM optimises it only once."""
    return _compiled(function, inline="always")


def typed_kernel(signature: Any) -> Callable[[Function], Function]:
    """Compile a function once, for arrays of any layout, where many callers share it."""
    return lambda function: _compiled(function, signature)


def _compiled(function: Function, signature: Any = None, inline: str = "never") -> Function:
    # Numba notices a change in a kernel's own file, but not in the files of those that it
    # calls. Its cache goes by qualified name, so the name carries a digest of them all.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    compiler = numba.njit(
        signature,
        cache=True,
        nogil=True,
        fastmath=_FAST_MATH,
        error_model="numpy",
        inline=inline,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=function.__name__.startswith("_"),
    )
    return cast(Function, compiler(function))


@cache
def _digest(name: str) -> str:
    """A hash of a module's source and of the kernels and tuples that it imports by name."""
    module = sys.modules[name]
    used = {
        value.__module__
        for value in vars(module).values()
        if (callable(value) and not inspect.isclass(value)) or hasattr(value, "_fields")
    }
    below = sorted(other for other in used - {name} if other.startswith("gridevo."))
    source = Path(inspect.getfile(module)).read_bytes()
    return hashlib.sha256(source + "".join(map(_digest, below)).encode()).hexdigest()[:8]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait when a kernel is not in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].__module__.startswith("gridevo."):
            self.announced = True
            logging.getLogger("gridevo").warning(
                "compiling kernels for this machine; this happens once and takes under a minute"
            )

    def on_end(self, ended: Any) -> None:
        """Numba asks for this method; there is nothing to add at the end."""


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def cache_was_cold() -> bool:
    """Whether this process has had to compile a kernel."""
    return _announcer.announced
