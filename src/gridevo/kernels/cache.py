"""Compiled kernels on disk. Nothing that goes wrong here stops a run.

Each file holds one kernel for one machine, with all that it calls, behind a checksum. A file that
is missing or damaged is compiled again, and a folder that takes no files is passed over.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.misc.appdirs import user_cache_dir

from gridevo.notices import note

_HERE = Path(__file__).parent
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
        body = serialize.dumps(result._reduce())
        faults = []
        for folder in folders():
            try:
                _write(folder / name, hashlib.sha256(body).digest() + body)
            except OSError as error:
                faults.append(f"{folder}: {error.strerror or error}")
            else:
                self._drop_outdated(folder)
                return
        _say_uncached("; ".join(faults))

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        machine = repr((signature, context.codegen().magic_tuple(), versions, settings))
        return f"{self._name}-{_digest(self._module)}-{_short_hash(machine.encode())}.kernel"

    def _drop_outdated(self, folder: Path) -> None:
        with suppress(OSError):
            for path in folder.glob(f"{self._name}-*.kernel"):
                if not path.name.startswith(f"{self._name}-{_digest(self._module)}-"):
                    path.unlink()


def folders() -> list[Path]:
    """NUMBA_CACHE_DIR, or else a folder in the package and then one in the user's cache."""
    install = f"gridevo-{_short_hash(os.fsencode(_HERE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, install)]
    users = Path(user_cache_dir("numba", appauthor=False), install)
    return [_HERE / "__pycache__", *[users] * users.is_absolute()]


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, even while other processes write the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _say_uncached(faults: str) -> None:
    note(
        f"cannot keep compiled kernels ({faults}), so each run will compile them again; "
        "set NUMBA_CACHE_DIR to a folder that has room and can be written"
    )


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
    return _short_hash(
        Path(inspect.getfile(module)).read_bytes() + "".join(map(_digest, below)).encode()
    )


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
