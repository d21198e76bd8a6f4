"""records.jsonl: every frame's record, appended under a hash of what produced it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from gridevo.files.access import written
from gridevo.notices import FileWarning, warn
from gridevo.sweep.storage.plan import Plan, Point, Record

FORMAT = 1
RECORDS = "records.jsonl"


@dataclass
class Stored:
    """What a folder's records hold.

    Attributes:
        jobs: each job's description by its key, from the least to the most recently computed.
        frames: each job's records, by frame number.
        plan: that of the last sweep, unless it stored none.
        size: the bytes that count. A last line may have been cut off in the writing.
    """

    jobs: dict[str, dict[str, Any]] = field(default_factory=dict)
    frames: dict[str, dict[int, Record]] = field(default_factory=dict)
    plan: Plan | None = None
    damaged_lines: int = 0
    size: int = 0
    _planned: set[str] = field(default_factory=set)

    def take(self, entry: dict[str, Any]) -> None:
        """Add one line."""
        if "job" in entry:
            self.jobs[entry["key"]] = dict(entry["job"])
        elif "records" in entry:
            key, records = entry["key"], map(dict, entry["records"])
            batch = dict(zip(entry["frames"], records, strict=True))
            self.frames.setdefault(key, {}).update(batch)
            if key in self.jobs:
                self.jobs[key] = self.jobs.pop(key)
            if key not in self._planned:
                self.plan = None
        elif "plan" in entry:
            points = [Point(**point) for point in entry["plan"]["points"]]
            self.plan = Plan(**entry["plan"] | {"points": points})
            self._planned = {point.key for point in points}

    def report_damage(self, folder: Path) -> None:
        if self.damaged_lines:
            warn(
                FileWarning,
                f"{self.damaged_lines} damaged line(s) in {folder / RECORDS} are skipped; a sweep "
                "redoes their frames",
            )


def has_records(folder: Path) -> bool:
    """Whether a sweep has been here. Any other file of that name is refused."""
    path = folder / RECORDS
    if not os.path.lexists(path):
        return False
    first, second = None, None
    if path.is_file():
        with path.open("rb") as file:
            first, second = _parsed(file.readline(100)), _parsed(file.readline())
    version = first.get("format") if first and len(first) == 1 else None
    if type(version) is int and version > FORMAT:
        raise ValueError(f"{path} has format {version}; upgrade gridevo to read it")
    if version != FORMAT or (second and not second.keys() & {"key", "plan"}):
        raise ValueError(f"{path} was not written by gridevo; move it, or choose another folder")
    return True


def read_records(folder: Path) -> Stored:
    """What is stored, if anything. Nothing is written."""
    stored = Stored()
    if has_records(folder):
        with (folder / RECORDS).open("rb") as file:
            for line in file:
                entry = _parsed(line)
                if entry is None and not line.endswith(b"\n"):
                    break
                stored.size += len(line)
                try:
                    stored.take(entry)  # type: ignore[arg-type]
                except (ValueError, KeyError, TypeError):
                    stored.damaged_lines += 1
    return stored


class Store:
    """Appends JSON lines: sweeps' plans, jobs' descriptions, and batches of their records."""

    def __init__(self, file: BinaryIO, stored: Stored) -> None:
        self._file, self.stored = file, stored

    def begin(self, plan: Plan) -> None:
        """Store what is asked for, and forget the failed frames, so that they are tried again."""
        asked = _as_stored(plan)
        if self.stored.plan is None or _as_stored(self.stored.plan) != asked:
            self._append({"plan": asked})
        for frames in self.stored.frames.values():
            for index in [index for index, record in frames.items() if "failure" in record]:
                del frames[index]

    def describe(self, key: str, description: dict[str, Any]) -> None:
        if key not in self.stored.jobs:
            self._append({"key": key, "job": description})

    def add(self, key: str, indices: list[int], records: list[Record]) -> None:
        self._append({"key": key, "frames": indices, "records": records})

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(_line(entry))
        self._file.flush()
        self.stored.take(entry)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The store in a folder that the caller holds. It is made if need be."""
    if not has_records(folder):
        with written(folder / RECORDS) as new:
            new.write(_line({"format": FORMAT}))
    stored = read_records(folder)
    stored.report_damage(folder)
    with (folder / RECORDS).open("a+b") as file:
        file.truncate(stored.size)
        file.seek(-1, os.SEEK_END)
        if file.read(1) != b"\n":
            file.write(b"\n")
        try:
            yield Store(file, stored)
        finally:
            os.fsync(file.fileno())


def _as_stored(plan: Plan) -> dict[str, Any]:
    content = asdict(Plan(plan.points, plan.frames, plan.stop_at_errors))
    return json.loads(json.dumps(content, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None
