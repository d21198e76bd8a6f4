"""What a sweep is asked for, in a form that can be stored beside its records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Record = dict[str, Any]
"""What was measured on one frame."""

LEVELS = ("snr_db", "ebn0_db", "total_snr_db")
"""The three ways to state the noise: against a data symbol, a bit, or the whole grid's mean."""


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
