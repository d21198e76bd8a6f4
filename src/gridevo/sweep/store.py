"""A sweep's folder: every frame's record, appended under a hash of what produced it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from gridevo.sweep.job import Job, Record

FORMAT = 1
RECORDS = "records.jsonl"


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold a folder. The system lets go of it however this process ends."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder for the output")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"{folder} is in use by another sweep; wait for it, or choose another folder"
        ) from None
    with held:
        yield


class Store:
    """JSON lines: the format's version, then jobs' descriptions and batches of their records."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file = file
        self._records: dict[str, dict[int, Record]] = {}
        self.damaged_lines = whole = 0
        file.seek(0)
        for line in file:
            # Only the last line can lack its end, and then it was cut off in the writing.
            if line.endswith(b"\n"):
                whole += len(line)
                self._take(line, path)
        file.truncate(whole)
        if not whole:
            self._append({"format": FORMAT})

    def records(self, job: Job) -> dict[int, Record]:
        """What is stored for a job, by frame number."""
        return self._records.get(job.key, {})

    def add(self, job: Job, indices: list[int], records: list[Record]) -> None:
        if job.key not in self._records:
            self._append({"key": job.key, "job": job.description})
        self._append({"key": job.key, "frames": indices, "records": records})
        self._records.setdefault(job.key, {}).update(zip(indices, records, strict=True))

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
        self._file.flush()

    def _take(self, line: bytes, path: Path) -> None:
        version = FORMAT
        try:
            entry = json.loads(line)
            version = entry.get("format", FORMAT)
            if "records" in entry:
                batch = dict(zip(entry["frames"], entry["records"], strict=True))
                self._records.setdefault(entry["key"], {}).update(batch)
        except (ValueError, KeyError, TypeError, AttributeError):
            self.damaged_lines += 1
        if version != FORMAT:
            raise ValueError(f"{path} has format {version}; upgrade gridevo to read it")


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The store in a folder, which is made if need be and held until the block ends."""
    path = folder / RECORDS
    with exclusive(folder):
        if (folder / "results.csv").exists() and not path.exists():
            raise ValueError(
                f"{folder} has a results.csv that no sweep wrote; move it, or choose another folder"
            )
        with path.open("a+b") as file:
            yield Store(file, path)
            os.fsync(file.fileno())
