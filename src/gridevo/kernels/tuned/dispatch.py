"""Kernels that are compiled to machine code only where Python calls them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba import types
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from gridevo.kernels.cache import announce
from gridevo.kernels.tuned.linking import deferred
from gridevo.kernels.tuned.store import KernelCache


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

    def compile_extra(self, function: Any) -> Any:
        announce("takes under a minute")
        with _few_collections(), deferred(self.state.targetctx.codegen()):
            return super().compile_extra(function)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it. It has no machine code of its own."""

    def __init__(self, function: Any, signature: Any, options: dict[str, Any]) -> None:
        options = options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_Deferring)
        if signature is not None:
            self.compile(signature)
            self.disable_compile()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile it again for each constant that is passed.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Any, signature: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=dict(options), pipeline_class=_Deferring)
        self._cache, self._signature = KernelCache(function), signature

    def compile(self, signature: Any) -> Any:
        return super().compile(self._signature or signature)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, self._signature, self.targetoptions)
