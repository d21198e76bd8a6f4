"""Frames written to HDF5 a batch at a time, so that only the disk bounds their number."""

import errno
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from gridevo.files.access import written
from gridevo.files.stored.arrays import described
from gridevo.model.frame import Frame

_BY_PATH = ("gains", "dopplers", "delays", "angles")  # whose rows widen to the most paths
_CHUNK_BYTES = 2**15


def write_batches(
    path: Path,
    frame: Frame,
    constants: Mapping[str, Any],
    batches: Iterable[Mapping[str, NDArray[Any]]],
    count: int,
) -> None:
    """Save `count` rows that come in batches. The file has the names of `write_arrays`'s."""
    with written(path) as partial, _created(partial.name) as file:
        start = 0
        for batch in batches:
            if not start:
                _check_room(path, count * sum(rows[0].nbytes for rows in batch.values()))
            for name, rows in batch.items():
                _store(file, name, rows, start, count)
            start += len(rows)
        # These come last, so that what a crash leaves does not say that it is gridevo's.
        for name, value in {**constants, **described(frame)}.items():
            text = isinstance(value, str) or np.asarray(value).dtype == object
            data = np.bytes_(str(value)) if text else value
            file.create_dataset(name, data=data, track_times=False)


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


@contextmanager
def _created(name: str) -> Iterator[Any]:
    """An HDF5 file whose failures to write are plain `OSError`s.

    It has no cache of chunks, since HDF5 cannot close a dataset whose cache it fails to write.
    """
    try:
        file = h5py.File(name, "w", locking=False, rdcc_nbytes=0)
        try:
            yield file
        except BaseException:
            with suppress(OSError, RuntimeError):
                file.close()
            raise
        file.close()
    except (OSError, RuntimeError) as error:
        if not (found := re.search(r"errno = (\d+)", str(error))):
            raise
        number = int(found[1]) or errno.EIO
        raise OSError(number, os.strerror(number)) from None
