"""The cells around the pilot that an estimator reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.model.response import Response
from gridevo.model.waveforms.base import Waveform

_MARGINS = (4, 4), (4, 3), (4, 2), (4, 1), (2, 2)
_CHEAP_CELLS = 120


@dataclass(frozen=True)
class Window:
    """The range of Dopplers and delays, in whole bins from the pilot, and the cells that it spans.

    A `margin` adds cells on each side, as far as the frame has them, but leaves the range as it is.
    An axis on which the range has no width has no side lobes, and so gets no margin. Beside
    `pilots` the range may be fractional, and only `bounds` mean anything.
    """

    waveform: Waveform
    pilot: tuple[int, int]
    min_doppler: int
    max_doppler: int
    max_delay: int
    margin: tuple[int, int] = (0, 0)
    min_delay: int = 0

    @cached_property
    def rows(self) -> Integer:
        """Counted from the pilot. Each Doppler bin comes at most once."""
        slots, width = self.waveform.slots, self.max_doppler - self.min_doppler
        margin = min(self.margin[0] * (width > 0), (slots - width) // 2)
        return np.arange(self.min_doppler - margin, self.max_doppler + margin + 1)[:slots]

    @cached_property
    def columns(self) -> Integer:
        """Counted from the pilot. They do not wrap."""
        margin = self.margin[1] * (self.max_delay > self.min_delay)
        last = min(self.max_delay + margin, int(self.waveform.places.max()) - self.pilot[1])
        return np.arange(max(self.min_delay - margin, -self.pilot[1]), last + 1)

    @cached_property
    def index(self) -> tuple[Integer, Integer]:
        """`grid[index]` is the window, as [rows, columns]."""
        rows = (self.rows[:, None] + self.pilot[0]) % self.waveform.slots
        return rows, self.columns + self.pilot[1]

    @cached_property
    def bounds(self) -> Real:
        """[[lowest Doppler, lowest delay], [highest Doppler, highest delay]]."""
        return np.array(
            [[self.min_doppler, self.min_delay], [self.max_doppler, self.max_delay]], float
        )

    @cached_property
    def response(self) -> Response:
        """What a path makes of a unit pilot in these cells."""
        return Response.of_pilot(self.waveform, self.pilot, self.rows, self.columns, exact=True)

    @cached_property
    def outer_product(self) -> Response:
        """`response` as the paper's methods need it, which under "zak" is not exact."""
        return Response.of_pilot(self.waveform, self.pilot, self.rows, self.columns, exact=False)

    @cached_property
    def widened(self) -> "Window":
        """With the widest margin that is cheap. Rows come first: data leaks most along them."""
        wider = [replace(self, margin=margin) for margin in _MARGINS]
        cheap = (each for each in wider if each.rows.size * each.columns.size <= _CHEAP_CELLS)
        return next(cheap, wider[-1])
