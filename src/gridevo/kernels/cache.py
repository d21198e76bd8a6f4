"""A folder for each kernel's part of Numba's cache.

That cache has no checksum and no lock, and would run damaged machine code. Nothing that goes wrong
here stops a run.
"""

import hashlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from gridevo.notices import note

_HERE = Path(__file__).parent
_SHARED = ("jit.py", "simd.py")  # any kernel may be built from these


class CacheFolder:
    """Its `path` is None if no place takes files. `sources` are all that the kernel depends on."""

    def __init__(self, name: str, sources: bytes) -> None:
        machine = f"{sys.version} {numba.__version__} {numba.config.CPU_NAME}"
        self._name = f"{name}-{_digest(machine.encode())}"
        self._sources = sources + b"".join((_HERE / each).read_bytes() for each in _SHARED)
        self.path: Path | None = None

    @contextmanager
    def checked(self) -> Iterator[bool]:
        """Keep other processes waiting, and empty the folder unless it is as it was sealed."""
        with ExitStack() as stack:
            faults = []
            for root in _roots():
                try:
                    root.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(FileLock(root / f"{self._name}.lock"))
                    is_filled = self._emptied_unless_sealed(root / self._name)
                except OSError as error:
                    faults.append(f"{root}: {error.strerror}")
                else:
                    self.path = root / self._name
                    break
            else:
                say_uncached("; ".join(faults))
                is_filled = False
            yield is_filled

    def dispatcher(self, function: Callable[..., Any], options: dict[str, Any]) -> Any:
        """`njit` of the function, with its cache here."""
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self.path)
        try:
            return numba.njit(cache=self.path is not None, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual

    def seal(self) -> None:
        """Record the checksum of the sources and of what is now stored."""
        with suppress(OSError):
            if self.path and not (seal := self._seal(self.path)).exists():
                seal.touch()

    def _emptied_unless_sealed(self, path: Path) -> bool:
        if not (is_sealed := self._seal(path).exists()):
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir(exist_ok=True)
        return is_sealed

    def _seal(self, path: Path) -> Path:
        stored = b"".join(each.read_bytes() for each in sorted(path.glob("*/*.nb[ic]")))
        return path / _digest(self._sources + stored)


@cache
def say_uncached(faults: str) -> None:
    note(
        f"cannot keep compiled kernels ({faults}), so each run will compile them again; "
        "set NUMBA_CACHE_DIR to a folder that has room and can be written"
    )


def _roots() -> list[Path]:
    """NUMBA_CACHE_DIR, or else a folder in the package and then one in the user's cache."""
    install = f"gridevo-{_digest(os.fsencode(_HERE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, install)]
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    users = Path(chosen or os.path.expanduser(usual), "numba", install)  # noqa: PTH111 - never raises
    return [_HERE / "__pycache__", *[users] * users.is_absolute()]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
