"""Opening inputs with clear messages, and writing outputs whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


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


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, whatever its type, as one ValueError."""
    try:
        yield
    except PermissionError:
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is cut off, damaged, or not {kind} ({error}); save or copy it again"
        ) from error


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before any work: refuse an output that is an input or another output, or has no folder."""
    taken = {path.resolve(): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        for other, role in taken.items():
            if path.resolve() == other or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{path} is also {role}; choose another name for the output")
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a regular file; choose another name for the output")
        if not path.resolve().parent.is_dir():
            raise ValueError(f"the folder of {path} does not exist; make it first")
        taken[path.resolve()] = "another output"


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
    """A file that takes the name `path` only once the block has ended without an error."""
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("x+b") as file:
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
