"""Keeping pace with a radio, at either end."""

import time
from collections.abc import Iterable, Iterator
from functools import partial

from gridevo.arrays import Complex
from gridevo.notices import LostDataWarning, warn
from gridevo.radio.pipeline import Pipeline

BUFFER_SECONDS = 0.5
"""Of bursts that may wait for a worker before the input has to."""

_LATE_SECONDS = 0.4
_QUIET_SECONDS = 10.0  # between warnings
_LEAD_SECONDS = 0.25
_HASTE = 1.05


def in_real_time(blocks: Iterable[Complex], rate: float) -> Iterator[Complex]:
    """A little faster than a radio takes them, so that the radio sets the pace and a disk lasts."""
    due = None
    for block in blocks:
        due = (due or time.monotonic() - _LEAD_SECONDS) + block.size / rate / _HASTE
        yield block
        if (early := due - time.monotonic()) > _LEAD_SECONDS / 10:
            time.sleep(early)


class Pace:
    """Warns when the work on a live stream falls behind its samples."""

    def __init__(self, rate: float) -> None:
        self._rate, self._lag, self._quiet_until = rate, 0.0, 0.0
        self._checked: float | None = None

    def watched(
        self, arrivals: Iterable[tuple[Complex, bool]], work: Pipeline
    ) -> Iterator[Complex]:
        """The blocks of a pipe. Each is timed when the `work` on it is done."""
        drained = -float("inf")  # when the pipe was last seen empty
        for block, awaited in arrivals:
            drained = time.monotonic() if awaited else drained
            yield block
            work.enqueue(partial(self._check, block.size / self._rate, drained))

    def _check(self, seconds: float, drained: float) -> None:
        now = time.monotonic()
        grown = self._lag + now - (self._checked or now) - seconds
        # Samples that are not there yet are not late.
        self._lag, self._checked = max(min(grown, now - drained), 0), now
        if self._lag > _LATE_SECONDS and now > self._quiet_until:
            self._quiet_until = now + _QUIET_SECONDS
            warn(
                LostDataWarning,
                f"falling behind the input, by {self._lag:.1f} s, so a radio may drop samples; "
                "raise --workers, or record to a file first",
            )
