"""Compilation of kernels: at their first call, free of the GIL, cached, and announced once."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from gridevo.kernels.cache import announce, digest, folders, keep, short_hash

Function = TypeVar("Function", bound=Callable[..., Any])

TUNED_FOR = ("0.68",)
"""The versions of Numba on which `tuned` has passed the tests. Any other gets stock `njit`."""

_OPTIONS = {
    "nogil": True,
    # Reordering is allowed. NaN and infinity keep their meaning, since loops stop on them.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile `function`, with all that it calls, when Python first calls it."""
    return _compiled(function, None)


def typed_kernel(signature: Any) -> Callable[[Function], Function]:
    """A kernel for which one signature is enough, such as one for arrays of any layout."""
    return lambda function: _compiled(function, signature)


def cache_was_cold() -> bool:
    """Whether this process has had to compile a kernel."""
    return bool(announce.cache_info().currsize)


def _compiled(function: Function, signature: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    if ".".join(numba.__version__.split(".")[:2]) in TUNED_FOR:
        with suppress(ImportError):
            from gridevo.kernels.tuned.dispatch import Kernel

            options = _OPTIONS | {"nopython": True, "no_cfunc_wrapper": True}
            return cast(Function, Kernel(function, signature, options))
    return _stock(function)


def _stock(function: Function) -> Function:
    """Only what Python calls is cached. Other kernels compile the function into themselves.

    Numba's cache has no lock. Processes that store one function for different types at once can
    swap its machine code, and a helper is called with many types.
    """
    # Given the signature, `njit` would compile at import, whether or not the kernel is needed.
    folder, chosen = _stock_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or chosen)
    try:
        compiled = numba.njit(cache=bool(folder), **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = chosen

    @wraps(function)
    def entry(*arguments: Any, **keywords: Any) -> Any:
        return compiled(*arguments, **keywords)

    overload(entry, jit_options=_OPTIONS, strict=False)(lambda *arguments, **keywords: function)
    return cast(Function, entry)


@cache
def _stock_folder() -> Path | None:
    """One for each state of the package, since Numba's cache watches only a kernel's own file."""
    sources = digest(Path(__file__).parents[1].rglob("*.py"))
    name = f"stock-{sources}-{short_hash(numba.__version__.encode())}"
    if not any(any(each.glob(f"{name}/*/*.nbi")) for each in folders()):
        announce("takes some minutes under this version of Numba")
    if (folder := keep(f"{name}/version", numba.__version__.encode())) is None:
        return None
    for old in folder.glob("stock-*"):
        if not old.name.startswith(f"stock-{sources}"):
            shutil.rmtree(old, ignore_errors=True)
    return folder / name
