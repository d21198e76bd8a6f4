"""An output folder that may hold other files too. Only what gridevo wrote is ever touched."""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from gridevo.files.access import written

# A mark inside each file would need no list, but a CSV has no room for one, and an editor keeps it.
CHECKSUMS = ".gridevo.sha256"
EARLIER_CHECKSUMS = ".gridevo.json"  # of releases 2 and 3, which is only read
_LOCK = ".gridevo.lock"
_OWN_CONTENT = {CHECKSUMS: rb"([0-9a-f]{64}  .*\n)*", _LOCK: b""}


class Folder:
    """A file is gridevo's if its checksum is listed, or if `implied` names it."""

    def __init__(self, path: Path, implied: Callable[[], Collection[str]]) -> None:
        self.path, self._implied = path, cache(implied)

    def check(self, names: Iterable[str]) -> None:
        """Refuse, and change nothing, if writing these files could harm someone else's."""
        nearest = next(each for each in (self.path, *self.path.parents) if os.path.lexists(each))
        if not nearest.is_dir():
            raise ValueError(f"{nearest} is a file; name a folder for the output")
        taken = [name for name in (*names, *_OWN_CONTENT) if os.path.lexists(self.path / name)]
        if foreign := [name for name in taken if not self.owns(name)]:
            raise ValueError(
                f"{self.path} holds {', '.join(foreign)}, which gridevo did not write or which "
                f"changed since; move {'them' if len(foreign) > 1 else 'it'}, or choose another "
                "folder"
            )

    def wrote(self, name: str) -> bool:
        """Whether the file is as gridevo left it."""
        if not (self.path / name).is_file():
            return False
        checksum = hashlib.sha256((self.path / name).read_bytes()).hexdigest()
        entries = {CHECKSUMS: f"{checksum}  {name}\n", EARLIER_CHECKSUMS: f'"{name}": "{checksum}"'}
        return any(
            (self.path / where).is_file() and entry.encode() in (self.path / where).read_bytes()
            for where, entry in entries.items()
        )

    def owns(self, name: str) -> bool:
        """Whether the file may be replaced."""
        path = self.path / name
        if not path.is_file():
            return False
        if name in _OWN_CONTENT:
            return not path.is_symlink() and bool(
                re.fullmatch(_OWN_CONTENT[name], path.read_bytes())
            )
        return self.wrote(name) or name in self._implied()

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
        """A path at which to write a file. It is listed first, and then takes its place."""
        with TemporaryDirectory() as drafts:
            yield Path(drafts, name)
            content = Path(drafts, name).read_bytes()
        self.check([name])
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / CHECKSUMS).open("ab") as checksums:
            checksums.write(f"{hashlib.sha256(content).hexdigest()}  {name}\n".encode())
        with written(self.path / name) as file:
            file.write(content)
