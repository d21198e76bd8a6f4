"""Frames written to HDF5 a batch at a time, so that only the disk bounds their number."""

import io
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from gridevo.files.access import written
from gridevo.files.stored.arrays import described
from gridevo.kernels.workers import Progress
from gridevo.model.frame import Frame

_BY_PATH = ("gains", "dopplers", "delays", "angles")  # whose rows widen to the most paths
_CHUNK_BYTES = 2**15


def write_batches(
    path: Path,
    frame: Frame,
    constants: Mapping[str, Any],
    batches: Iterable[Mapping[str, NDArray[Any]]],
    count: int,
    report: Callable[[Progress], None] = lambda _: None,
) -> None:
    """Save `count` rows that come in batches. The file has the names of `write_arrays`'s."""
    with written(path) as partial:
        with h5py.File(target := _Deferring(partial), "w") as file:
            start = 0
            for batch in batches:
                if not start:
                    _check_room(path, count * sum(rows[0].nbytes for rows in batch.values()))
                report(Progress(start, count))
                for name, rows in batch.items():
                    _store(file, name, rows, start, count)
                    target.check()
                start += len(rows)
            # These come last, so that what a crash leaves does not say that it is gridevo's.
            for name, value in {**constants, **described(frame)}.items():
                text = isinstance(value, str) or np.asarray(value).dtype == object
                data = np.bytes_(str(value)) if text else value
                file.create_dataset(name, data=data, track_times=False)
        target.check()


def _store(file: Any, name: str, rows: NDArray[Any], start: int, count: int) -> None:
    if name not in file:
        layout = {}
        if name in _BY_PATH:
            chunk = min(max(_CHUNK_BYTES // rows[0].nbytes, 1), count), *rows.shape[1:]
            layout = {"chunks": chunk, "maxshape": (count, None, *rows.shape[2:])}
        file.create_dataset(name, (count, *rows.shape[1:]), rows.dtype, track_times=False, **layout)
    stored = file[name]
    if name in _BY_PATH and rows.shape[1] > stored.shape[1]:
        stored.resize(rows.shape[1], axis=1)
    stored[start : start + len(rows), *map(slice, rows.shape[1:])] = rows


def _check_room(path: Path, size: int) -> None:
    if size > (free := shutil.disk_usage(path.resolve().parent).free):
        raise ValueError(
            f"{path} would take {size / 1e9:.3g} GB, and its disk has {free / 1e9:.3g} GB free; "
            "lower --frames, or choose another disk"
        )


class _Deferring:
    """A file that keeps its first failure to write, since HDF5 can crash if it is told of one."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = io.FileIO(file.fileno(), "r+", closefd=False)
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.file, name)

    def write(self, data: bytes) -> None:
        rest = memoryview(data).cast("B")
        with self._deferred():
            while rest and not self.error:
                rest = rest[self.file.write(rest) :]

    def truncate(self, size: int) -> None:
        with self._deferred():
            self.file.truncate(size)

    def check(self) -> None:
        """Raise that failure, where it is safe."""
        if self.error:
            raise self.error

    @contextmanager
    def _deferred(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
