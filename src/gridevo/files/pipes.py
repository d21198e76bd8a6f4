"""Standard input and output, and named pipes: streams of no known length."""

import select
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.access import STANDARD
from gridevo.files.iq.recording import RAW_FORMATS, RAW_SUFFIXES, Encoding
from gridevo.notices import FileWarning, warn

_CHUNK = 2**19
_PIPE_BYTES = 2**20  # the most that Linux grants to any user
_POLL_SECONDS = 0.1


def is_pipe(path: Path) -> bool:
    """Whether `path` is "-" or a named pipe."""
    return path == STANDARD or path.is_fifo()


def raw_format_of(path: Path, given: str | None) -> str:
    """The SigMF datatype in a pipe: as given, or by a named pipe's extension, or else cf32."""
    name = given or RAW_SUFFIXES.get(path.suffix.lower(), "cf32")
    return RAW_FORMATS[checks.choice("format", name, RAW_FORMATS)]


@contextmanager
def output_pipe(path: Path) -> Iterator[IO[bytes]]:
    """Standard output or a named pipe, for bytes."""
    if path != STANDARD:
        with path.open("wb") as file:
            yield file
    elif sys.stdout.isatty():
        raise ValueError("--out - would write raw bytes to the terminal; pipe or redirect them")
    else:
        yield sys.stdout.buffer


@dataclass(frozen=True)
class Pipe:
    """An unbuffered input, so that a read gives whatever has come."""

    file: IO[bytes]

    @classmethod
    @contextmanager
    def opened(cls, path: Path) -> Iterator["Pipe"]:
        standard = path == STANDARD
        if standard and (sys.stdin is None or sys.stdin.isatty()):
            raise ValueError("'-' reads standard input, but nothing is piped in; name a file")
        with open(sys.stdin.fileno() if standard else path, "rb", 0, closefd=not standard) as file:
            if sys.platform == "linux":
                import fcntl

                with suppress(OSError):  # a redirected file has no buffer to enlarge
                    fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            yield cls(file)

    def ready(self, seconds: float = 0) -> bool:
        """Whether a read would return at once, after waiting `seconds` at most."""
        if sys.platform != "win32":
            return bool(select.select([self.file], [], [], seconds)[0])
        import _winapi
        import msvcrt

        # Windows selects only sockets.
        deadline = time.monotonic() + seconds
        with suppress(OSError):  # at a pipe's end, or on a redirected file
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(self.file.fileno()))[0]:
                if time.monotonic() >= deadline:
                    return False
                time.sleep(0.002)
        return True

    def read(self) -> bytes:
        """Wait for some bytes. Empty at the end."""
        while (chunk := self.file.read(_CHUNK)) is None:  # another program made it non-blocking
            self.ready(_POLL_SECONDS)
        return chunk

    def samples(self, datatype: str, stop: threading.Event) -> Iterator[tuple[Complex, bool]]:
        """Blocks until the end or `stop`, each with whether it had to be waited for."""
        encoding, held = Encoding.named(datatype), b""
        width = 2 * encoding.part.itemsize
        while True:
            awaited = not self.ready()
            while not stop.is_set() and not self.ready(_POLL_SECONDS):
                pass
            if stop.is_set() or not (chunk := self.read()):
                break
            held += chunk
            if whole := len(held) - len(held) % width:
                yield encoding.decode(held[:whole]), awaited
                held = held[whole:]
        if held and not stop.is_set():
            message = "the input ends inside a sample, so it is cut off or in another format"
            warn(FileWarning, message)
