"""records.jsonl: what a sweep is asked for, and each frame's record under a hash of its job."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gridevo.files.access import written
from gridevo.notices import FileWarning, warn

Record = dict[str, Any]
"""What was measured on one frame."""

LEVELS = ("snr_db", "ebn0_db", "total_snr_db")
"""The three ways to state the noise: against a data symbol, a bit, or the whole grid's mean."""

FORMAT = 1
RECORDS = "records.jsonl"


@dataclass(frozen=True)
class Point:
    """One row of the results: its label, the values that were swept, and its records' key."""

    label: str
    swept: dict[str, Any]
    key: str


@dataclass(frozen=True)
class Plan:
    """The points, and when each has enough frames."""

    points: list[Point]
    frames: int
    stop_at_errors: int | None = None

    def is_met(self, frames: int, errors: int) -> bool:
        stop = self.stop_at_errors
        return frames >= self.frames or (stop is not None and errors >= stop)

    def is_finished(self, stored: Mapping[int, Record]) -> bool:
        records = self.counted(stored)
        return self.is_met(len(records), sum(map(bit_errors, records)))

    def counted(self, stored: Mapping[int, Record]) -> list[Record]:
        """Only an unbroken run from frame 0 counts, so that timing cannot change a result."""
        records, errors = list[Record](), 0
        while len(records) in stored and not self.is_met(len(records), errors):
            records.append(stored[len(records)])
            errors += bit_errors(records[-1])
        return records


def bit_errors(record: Record) -> int:
    """Those that `stop_at_errors` counts: after decoding, if there is a code."""
    return record.get("information_errors" if "blocks" in record else "bit_errors", 0)


@dataclass
class Store:
    """What a folder's records hold.

    Attributes:
        jobs: each job's description by its key, from the least to the most recently computed.
        frames: each job's records, by frame number.
        plan: that of the last sweep, unless it stored none.
        size: the bytes that count. A last line may have been cut off in the writing.
        file: to which lines are appended, if it came from `open_store`.
    """

    jobs: dict[str, dict[str, Any]] = field(default_factory=dict)
    frames: dict[str, dict[int, Record]] = field(default_factory=dict)
    plan: Plan | None = None
    damaged_lines: int = 0
    size: int = 0
    file: Any = None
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

    def begin(self, plan: Plan) -> None:
        """Store what is asked for, and forget the failed frames, so that they are tried again."""
        if self.plan is None or _as_stored(self.plan) != _as_stored(plan):
            self.append(plan=_as_stored(plan))
        for frames in self.frames.values():
            for index in [index for index, record in frames.items() if "failure" in record]:
                del frames[index]

    def append(self, **entry: Any) -> None:
        """Write one line: a `plan`; or a `key` with its `job`, or with `frames` and `records`."""
        self.file.write(_line(entry))
        self.file.flush()
        self.take(entry)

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


def read_records(folder: Path) -> Store:
    """What is stored, if anything. Nothing is written."""
    stored = Store()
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
        stored.file = file
        try:
            yield stored
        finally:
            os.fsync(file.fileno())


def _as_stored(plan: Plan) -> dict[str, Any]:
    content = asdict(Plan(plan.points, plan.frames, plan.stop_at_errors))
    text = json.dumps(content, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
    return json.loads(text)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None
