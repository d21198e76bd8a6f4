"""Optimising, and generating machine code, once for each kernel that Python calls.

Numba does both for every function that it meets, and then again inside each caller, so a function
at the end of a chain of six calls is compiled six times. Under `deferred`, a function is only
linked with those that it calls. The rest waits until its machine code is asked for, which for most
is never.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.codegen import JITCodeLibrary


class _Unloaded:
    """Stands for the code generator of a library that has no machine code to set variables in."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Only code that handles Python objects reads its environment, and that is loaded."""


class _DeferredLibrary(JITCodeLibrary):  # type: ignore[misc]
    _loaded = False

    @property
    def codegen(self) -> Any:
        return self._codegen if self._loaded else _Unloaded(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if not any(function.name == name for function in self.get_defined_functions()):
            return 0
        self._load()
        return int(super().get_pointer_to_function(name))

    def serialize_using_object_code(self) -> Any:
        self._ensure_finalized()
        self._load()
        return super().serialize_using_object_code()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_Definitions(module))

    def _optimize_final_module(self) -> None:
        """Left to `_load`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def _load(self) -> None:
        if not self._loaded:
            self._loaded = True
            super()._optimize_final_module()
            super()._finalize_final_module()


class _Definitions:
    """A module without its declarations, for each of which Numba would set up a whole optimiser."""

    def __init__(self, module: Any) -> None:
        self.functions = [each for each in module.functions if not each.is_declaration]


@contextmanager
def deferred(codegen: Any) -> Iterator[None]:
    """Defer what `codegen` compiles meanwhile. The caller must hold Numba's compiler lock."""
    usual = codegen._library_class
    codegen._library_class = _DeferredLibrary
    try:
        yield
    finally:
        codegen._library_class = usual
