"""Compiled kernels on disk. Nothing that goes wrong here stops a run.

Each file holds one kernel for one machine, with all that it calls, behind a checksum. A file that
is missing or damaged is compiled again, and a folder that takes no files is passed over.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from gridevo.kernels.cache import folders, keep, module_digest, short_hash

_CHECKSUM_BYTES = 32
_SETTINGS = "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE"


class KernelCache(NullCache):  # type: ignore[misc]
    """The files of one kernel, under the methods that Numba calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context)
        for folder in folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(body).digest():
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(body))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        name = self._file_name(signature, result.target_context)
        body = dumps(result._reduce())
        if folder := keep(name, hashlib.sha256(body).digest() + body):
            self._drop_outdated(folder)

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        machine = repr((signature, context.codegen().magic_tuple(), versions, settings))
        return f"{self._name}-{module_digest(self._module)}-{short_hash(machine.encode())}.kernel"

    def _drop_outdated(self, folder: Path) -> None:
        with suppress(OSError):
            for path in folder.glob(f"{self._name}-*.kernel"):
                if not path.name.startswith(f"{self._name}-{module_digest(self._module)}-"):
                    path.unlink()
