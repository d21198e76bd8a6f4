"""Compilation of kernels: at their first call, free of the GIL, cached, and announced once."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from gridevo.kernels.cache import KernelCache
from gridevo.kernels.linking import deferred
from gridevo.notices import note

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    # Reordering is allowed. NaN and infinity keep their meaning, since loops stop on them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function`, with all that it calls, when Python first calls it."""
    return _compiled(function, None)


stage = kernel
"""A large part of one kernel."""


def typed_kernel(signature: Any) -> Callable[[Function], Function]:
    """A kernel that is compiled for one signature only, such as one for arrays of any layout."""
    return lambda function: _compiled(function, signature)


def cache_was_cold() -> bool:
    """Whether this process has had to compile a kernel."""
    return _Deferring.announced


def _compiled(function: Function, signature: Any) -> Function:
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function, signature))


@contextmanager
def _few_collections() -> Iterator[None]:
    """The compiler makes millions of objects that live on, and Python would keep walking them."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, 100_000), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


class _Deferring(Compiler):  # type: ignore[misc]
    """Numba's compiler, which also explains the wait."""

    announced = False

    def compile_extra(self, function: Any) -> Any:
        if not _Deferring.announced:
            _Deferring.announced = True
            note("compiling kernels for this machine; this happens once and takes under a minute")
        with _few_collections(), deferred(self.state.targetctx.codegen()):
            return super().compile_extra(function)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it. It has no machine code of its own."""

    def __init__(self, function: Any, signature: Any) -> None:
        options = _OPTIONS | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_Deferring)
        if signature is not None:
            self.compile(signature)
            self.disable_compile()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile it again for each constant that is passed.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Any, signature: Any) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS), pipeline_class=_Deferring)
        self._cache, self._signature = KernelCache(function), signature

    def compile(self, signature: Any) -> Any:
        return super().compile(self._signature or signature)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, self._signature)
