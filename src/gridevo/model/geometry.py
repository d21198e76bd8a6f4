"""What a frame is: its settings once they are checked, and the shapes that follow."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Mask, Real

Bins = Any
"""An end of the range: an int, or beside `pilots` perhaps a float."""


@dataclass(frozen=True, eq=False, init=False)
class Geometry:
    """The fields of a `Frame`, whose arguments they are named for."""

    doppler_bins: int
    delay_bins: int
    max_doppler: Bins
    max_delay: Bins
    pilot: tuple[int, int]
    pilot_value: complex
    waveform: str
    prefix_length: Any  # an int, or a tuple with one for each symbol
    subcarrier_spacing: float
    carrier_frequency: float
    guard: tuple[int, int]
    data_mask: Mask = field(repr=False)
    pulse: str
    rolloff: float
    taps: tuple[int, int] | None
    min_doppler: Bins
    pilots: Complex | None = field(repr=False)
    propagation_speed: float
    scheme: str
    chirp_rates: tuple[float, float] | None
    window_advance: int
    slot_duration: float | None
    antennas: int
    antenna_spacing: float | None
    fft_size: int
    subcarriers: Real | None = field(repr=False)
    symbol_times: Real | None = field(repr=False)
    min_delay: Bins
    ignored: Mask | None = field(repr=False)
    streams: int

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._identity == other._identity

    def __getstate__(self) -> dict[str, Any]:
        """The fields, without what has been worked out from them."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def shape(self) -> tuple[int, int]:
        """(N, M)."""
        return self.doppler_bins, self.delay_bins

    @property
    def received_shape(self) -> tuple[int, ...]:
        """(N, M) for one antenna, and (A, N, M) for several."""
        return self.shape if self.antennas == 1 else (self.antennas, *self.shape)

    @property
    def sent_shape(self) -> tuple[int, ...]:
        """(N, M) for one stream, and (S, N, M) for several."""
        return self.shape if self.streams == 1 else (self.streams, *self.shape)

    @property
    def response_shape(self) -> tuple[int, ...]:
        """`received_shape` for one stream, and (A, S, N, M) for several."""
        return self.received_shape if self.streams == 1 else (self.antennas, *self.sent_shape)

    @property
    def observed(self) -> Mask:
        """[N, M]: true in the cells that are not `ignored`."""
        return np.ones(self.shape, bool) if self.ignored is None else ~self.ignored

    @property
    def window_shape(self) -> tuple[int, int]:
        """Rows and columns of the window. It holds each Doppler bin at most once."""
        if self.pilots is not None:
            return self.shape
        rows = min(self.max_doppler - self.min_doppler + 1, self.doppler_bins)
        return rows, self.max_delay - self.min_delay + 1

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        values = (getattr(self, each.name) for each in fields(self))
        return tuple(each.tobytes() if isinstance(each, np.ndarray) else each for each in values)
