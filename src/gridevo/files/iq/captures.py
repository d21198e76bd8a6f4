"""What the capture segments of SigMF metadata say of the samples."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from gridevo import checks


@dataclass(frozen=True)
class Captures:
    """`offset` is the index of the file's first sample. The later fields are as in `Recording`."""

    header_bytes: int
    offset: int
    frequencies: dict[int, float]
    gaps: dict[int, int]
    first: int

    @classmethod
    def of(cls, metadata: dict[str, Any], size: int, width: int) -> "Captures":
        """Those that lie within `size` bytes of data, at `width` bytes a sample."""
        segments = sorted(objects_in(metadata.get("captures")), key=_start)
        offset = _whole(metadata["global"], "core:offset")
        # Indices should count from the offset, but many writers count from the file's start.
        origin = offset if segments and _start(segments[0]) >= offset else 0
        header_bytes = _whole(segments[0], "core:header_bytes") if segments else 0
        end = origin + (size - header_bytes) // width
        segments = [each for each in segments if _start(each) < end]
        if any(_whole(each, "core:header_bytes") for each in segments[1:]):
            raise ValueError("it has headers between its samples; convert it to plain I/Q")
        frequencies = {
            _start(each) - origin: float(hertz)
            for each in segments
            if isinstance(hertz := each.get("core:frequency"), int | float) and 0 < hertz < 1e18
        }
        gaps = {place - origin: lost for place, lost in _gaps(segments).items()}
        first = _start(segments[0]) - origin if segments else 0
        return cls(header_bytes, offset, frequencies, gaps, first)


def objects_in(value: Any) -> list[dict[str, Any]]:
    """The objects in what should be a JSON list of them."""
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _gaps(segments: list[dict[str, Any]]) -> dict[int, int]:
    """Where the radio's own count of samples runs ahead of the file's."""
    leads = [
        (_start(each), _whole(each, "core:global_index", _start(each)) - _start(each))
        for each in segments
        if each is segments[0] or "core:global_index" in each
    ]
    return {place: lead - before for (_, before), (place, lead) in pairwise(leads) if lead > before}


def _start(segment: dict[str, Any]) -> int:
    return _whole(segment, "core:sample_start")


def _whole(fields: dict[str, Any], name: str, default: int = 0) -> int:
    return checks.whole(name, fields.get(name, default))
