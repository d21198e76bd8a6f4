"""An output folder that may hold other files too. Only what gridevo wrote is ever touched."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from gridevo.files.access import written

_LIST, _LOCK = ".gridevo.json", ".gridevo.lock"
_FORMAT = 1
_IN_PROGRESS, _REMOVED = "in progress", "removed"  # listed in place of a file's digest


class Folder:
    """It lists the digest of each file that is written through it.

    `implied` names files that are gridevo's though the list lacks them, as release 1's are. With
    `by_name`, they remain so when their content changes.
    """

    def __init__(
        self, path: Path, implied: Callable[[], Collection[str]], *, by_name: bool
    ) -> None:
        self.path, self._implied, self._by_name = path, cache(implied), by_name

    def check(self, names: Iterable[str]) -> None:
        """Refuse, and change nothing, if writing these files could harm someone else's."""
        nearest = next(each for each in (self.path, *self.path.parents) if os.path.lexists(each))
        if not nearest.is_dir():
            raise ValueError(f"{nearest} is a file; name a folder for the output")
        self._listed()
        taken = [name for name in names if os.path.lexists(self.path / name)]
        foreign = [name for name in taken if not self.owns(name)]
        lock = self.path / _LOCK
        if lock.is_symlink() or (lock.exists() and (lock.is_dir() or lock.stat().st_size)):
            foreign.append(_LOCK)
        if foreign:
            raise self._clash(foreign)

    def wrote(self, name: str) -> bool:
        """Whether the file is as gridevo left it."""
        path, listed = self.path / name, self._listed().get(name)
        return listed is not None and path.is_file() and listed in (_IN_PROGRESS, _digest(path))

    def owns(self, name: str) -> bool:
        """Whether the file may be replaced."""
        listed = self._listed().get(name)
        by_name = listed is None or (self._by_name and listed != _REMOVED)
        return self.wrote(name) or (
            by_name and (self.path / name).is_file() and name in self._implied()
        )

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other sweeps out. The system lets go however this process ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / _LOCK).acquire(timeout=0)
        except Timeout:
            raise ValueError(
                f"{self.path} is in use by another sweep; wait for it, or choose another folder"
            ) from None
        with lock:
            yield

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """The path at which to write a file."""
        self.check([name])
        self.path.mkdir(parents=True, exist_ok=True)
        path = self.path / name
        self._list(name, _IN_PROGRESS)
        try:
            yield path
        finally:
            self._list(name, _digest(path) if path.is_file() else _REMOVED)

    def remove(self, name: str) -> None:
        """Delete a file, if it is gridevo's."""
        if self.owns(name):
            (self.path / name).unlink()
            self._list(name, _REMOVED)

    def _listed(self) -> dict[str, str]:
        path = self.path / _LIST
        if not os.path.lexists(path):
            return {}
        try:
            content = json.loads(path.read_bytes())
            version, files = content["format"], dict(content["written"])
        except (ValueError, KeyError, TypeError, IsADirectoryError, FileNotFoundError):
            raise self._clash([_LIST]) from None
        if version != _FORMAT:
            raise ValueError(f"{path} has format {version}; upgrade gridevo to use this folder")
        return files

    def _list(self, name: str, state: str) -> None:
        content = {"format": _FORMAT, "written": self._listed() | {name: state}}
        with written(self.path / _LIST) as file:
            file.write(json.dumps(content, indent=1).encode())

    def _clash(self, names: list[str]) -> ValueError:
        return ValueError(
            f"{self.path} holds {', '.join(names)}, which gridevo did not write or which changed "
            f"since; move {'them' if len(names) > 1 else 'it'}, or choose another folder"
        )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
