"""Opening inputs with clear messages, and writing outputs whole or not at all."""

import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from gridevo import limits

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
STANDARD = Path("-")


class LimitError(ValueError):
    """A file is past one of the limits, which does not make it damaged."""


class UnsupportedError(ValueError):
    """A file is sound, but holds something that is not read. `reading` adds the file's name."""


class JobError(ValueError):
    """The job failed though the input was sound, as when what was sought is not in a file."""


def input_size(path: Path, *, may_be_empty: bool = False) -> int:
    """The size of a file that is about to be read."""
    if not path.exists():
        raise ValueError(f"{path} does not exist; check the name and the folder")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file; name the file itself")
    size = path.stat().st_size
    if not size and not may_be_empty:
        raise ValueError(f"{path} is empty; save it again")
    return size


def check_values(owner: str, count: int) -> None:
    """Refuse more values than one array may have."""
    if count > limits.MAX_ARRAY_VALUES:
        raise LimitError(
            f"{owner} is past the limit of {limits.MAX_ARRAY_VALUES} values; "
            "split it, or save long recordings as SigMF or raw I/Q"
        )


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, whatever its type, as one ValueError."""
    try:
        yield
    except (PermissionError, MemoryError, LimitError):
        raise
    except UnsupportedError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:
        if re.search("allocation failed|(unable to|can't) allocate|out of memory", str(error)):
            raise MemoryError from error  # as HDF5 words it
        raise ValueError(
            f"{path} is cut off, damaged, or not {kind} ({error}); save or copy it again"
        ) from error


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before any work: refuse an output that is an input or another output, or has no folder.

    "-" stands for the file, if any, that standard input or output was redirected to.
    """
    sources = list(filter(None, inputs))
    taken = {path.resolve(): "an input" for path in sources if path != STANDARD}
    for path in filter(None, outputs):
        if path == STANDARD:
            if any(_is_behind(sys.stdout, other) for other in taken):
                raise ValueError("standard output is also an input; redirect it to another file")
            continue
        if STANDARD in sources and _is_behind(sys.stdin, path):
            raise ValueError(f"{path} is also standard input; choose another name for the output")
        for other, role in taken.items():
            if path.resolve() == other or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{path} is also {role}; choose another name for the output")
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a regular file; choose another name for the output")
        _check_replaceable(path)
        if not path.resolve().parent.is_dir():
            raise ValueError(f"the folder of {path} does not exist; make it first")
        taken[path.resolve()] = "another output"


def _is_behind(stream: IO[str] | None, path: Path) -> bool:
    with suppress(OSError, ValueError):
        if stream and path.is_file():
            return os.path.samestat(os.fstat(stream.fileno()), path.stat())
    return False


def _check_replaceable(path: Path) -> None:
    # Renaming over a file asks only its folder for leave.
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise ValueError(f"{path} is read-only; make it writable, or choose another name")


def check_suffix(path: Path | None, allowed: Iterable[str]) -> str:
    """The extension of an output, in lower case; empty if none is asked for."""
    if path is None:
        return ""
    suffixes = list(allowed)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot tell how to write {path}; end its name in {', '.join(suffixes)}")
    return path.suffix.lower()


@contextmanager
def written(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once the block has ended without an error.

    If it replaces a file, it gets that file's permissions. A new one gets the user's usual ones,
    which a file from `tempfile` would not.
    """
    _check_replaceable(path)
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("x+b") as file:
            if target.exists():
                _copy_permissions(target.stat(), partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    # Only some users may give a file away, and only some file systems have modes.
    for owner in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(path, *owner)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))
