"""Where compiled kernels are kept, and the hash of the sources that they depend on."""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numba

from gridevo.notices import note

_HERE = Path(__file__).parent
_IMPORT = re.compile(r"^(?:from|import) (gridevo[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def folders() -> list[Path]:
    """NUMBA_CACHE_DIR, or else a folder in the package and then one in the user's cache."""
    install = f"gridevo-{short_hash(os.fsencode(_HERE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, install)]
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    users = Path(chosen or os.path.expanduser(usual), "numba", install)  # noqa: PTH111 - never raises
    return [_HERE / "__pycache__", *[users] * users.is_absolute()]


def keep(name: str, content: bytes) -> Path | None:
    """Write a file in the first of the `folders` that takes it, and return that folder."""
    faults = []
    for folder in folders():
        try:
            _write(folder / name, content)
            return folder
        except OSError as error:
            faults.append(f"{folder}: {error.strerror or error}")
    _say_uncached("; ".join(faults))
    return None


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
def announce(how_long: str) -> None:
    """Explain the wait, once."""
    note(f"compiling kernels for this machine; this happens once and {how_long}")


@cache
def module_digest(name: str) -> str:
    """Of a module and all that it imports from gridevo: constants are compiled in, as code is."""
    found, waiting = set[str](), [name]
    while waiting:
        if (module := waiting.pop()) not in found and module in sys.modules:
            found.add(module)
            waiting += _imports(module)
    return digest(map(_file, found))


def digest(paths: Iterable[Path]) -> str:
    """Of these files' contents."""
    return short_hash(b"".join(map(_content, sorted(paths))))


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def _imports(module: str) -> list[str]:
    """With each imported name, which may be a module. A parser would slow every start."""
    names = []
    for source, parts in _IMPORT.findall(_content(_file(module)).decode()):
        names += [source, *(f"{source}.{part}" for part in re.findall(r"\w+", parts))]
    return names


def _file(module: str) -> Path:
    return Path(str(sys.modules[module].__file__))


_content = cache(Path.read_bytes)
