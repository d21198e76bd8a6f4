"""The geometry of an OTFS frame, and how a channel acts on it."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Mask
from gridevo.model import geometry
from gridevo.model.paths import Paths
from gridevo.model.waveforms import WAVEFORMS
from gridevo.model.waveforms.base import Waveform, to_grid, to_slots
from gridevo.model.window import Window

LIGHT_KMH = 299_792_458 * 3.6


@dataclass(frozen=True, eq=False, init=False)
class Frame:
    """An OTFS frame with one embedded pilot. Every default is the paper's value.

    A grid is a complex array [N Doppler, M delay]; pairs are (Doppler, delay), counted from 0.

    Args:
        doppler_bins, delay_bins: N and M.
        max_doppler, max_delay: the window that estimators read, in whole bins from the pilot:
            |k - k_p| <= max_doppler and 0 <= l - l_p <= max_delay.
        pilot: the pilot's cell; (N // 2, M // 2) unless given.
        pilot_value: the pilot, against data of unit mean power. It may be complex.
        waveform: "ideal", "rcp", "cp" or "zp".
        prefix_length: samples of prefix or padding. "ideal" ignores it.
        subcarrier_spacing, carrier_frequency: in hertz.
        guard: zero cells on each side of the pilot; (2 max_doppler, max_delay) unless given.
        data_mask: true where data may lie, as [N, M] or as one row of M. The guard is always
            left out.

    >>> frame = Frame()
    >>> frame.window_shape, int(frame.data_mask.sum()), round(frame.duration * 1e3, 2)
    ((9, 5), 871, 2.13)
    """

    doppler_bins: int
    delay_bins: int
    max_doppler: int
    max_delay: int
    pilot: tuple[int, int]
    pilot_value: complex
    waveform: str
    prefix_length: int
    subcarrier_spacing: float
    carrier_frequency: float
    guard: tuple[int, int]
    data_mask: Mask = field(repr=False)

    def __init__(
        self,
        doppler_bins: int = 32,
        delay_bins: int = 32,
        max_doppler: int = 4,
        max_delay: int = 4,
        pilot: tuple[int, int] | None = None,
        pilot_value: complex = 1000**0.5,
        waveform: str = "ideal",
        prefix_length: int = 0,
        subcarrier_spacing: float = 15e3,
        carrier_frequency: float = 4e9,
        guard: tuple[int, int] | None = None,
        data_mask: ArrayLike | None = None,
    ) -> None:
        shape = geometry.checked_shape(doppler_bins, delay_bins)
        reach = geometry.checked_reach(shape, max_doppler, max_delay)
        guard = geometry.checked_guard(shape, reach, guard)
        pilot = geometry.checked_pilot(shape, reach, pilot)
        waveform = checks.choice("waveform", waveform, WAVEFORMS)
        vars(self).update(
            doppler_bins=shape[0],
            delay_bins=shape[1],
            max_doppler=reach[0],
            max_delay=reach[1],
            pilot=pilot,
            pilot_value=checks.nonzero("pilot_value", pilot_value),
            waveform=waveform,
            prefix_length=geometry.checked_prefix(shape, reach, pilot, waveform, prefix_length),
            subcarrier_spacing=checks.positive("subcarrier_spacing", subcarrier_spacing),
            carrier_frequency=checks.positive("carrier_frequency", carrier_frequency),
            guard=guard,
            data_mask=geometry.checked_mask(shape, pilot, guard, data_mask),
        )

    @classmethod
    def for_channel(cls, top_speed_kmh: float, longest_delay_s: float, **settings: Any) -> "Frame":
        """The frame with the smallest window that holds a speed and a delay.

        `settings` are `Frame`'s other arguments. The prefix is as long as the window unless given.

        >>> frame = Frame.for_channel(500, 8.3e-6, waveform="cp")
        >>> frame.max_doppler, frame.max_delay, frame.prefix_length
        (5, 4, 4)
        """
        if settings.keys() & {"max_doppler", "max_delay"}:
            raise ValueError("for_channel chooses max_doppler and max_delay; leave them out")
        speed = checks.number("top_speed_kmh", top_speed_kmh, 0)
        delay = checks.number("longest_delay_s", longest_delay_s, 0)
        empty = {**settings, "max_doppler": 0, "max_delay": 0}
        max_delay = math.ceil(delay / cls(**empty).delay_bin_s - 1e-9)
        sized = {"prefix_length": max_delay, **empty}
        max_doppler = math.ceil(speed / cls(**sized).doppler_bin_kmh - 1e-9)
        return cls(**{**sized, "max_doppler": max_doppler, "max_delay": max_delay})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def shape(self) -> tuple[int, int]:
        """(N, M)."""
        return self.doppler_bins, self.delay_bins

    @property
    def window_shape(self) -> tuple[int, int]:
        """Rows and columns of the window. It holds each Doppler bin at most once."""
        return min(2 * self.max_doppler + 1, self.doppler_bins), self.max_delay + 1

    @property
    def sample_rate(self) -> float:
        """M times the subcarrier spacing, in hertz."""
        return self.delay_bins * self.subcarrier_spacing

    @property
    def sample_count(self) -> int:
        """Samples on the air in one frame, with its prefixes or padding."""
        return waveform_of(self).length

    @property
    def duration(self) -> float:
        """Seconds on the air."""
        return self.sample_count / self.sample_rate

    @property
    def delay_bin_s(self) -> float:
        """One delay bin, in seconds."""
        return 1 / self.sample_rate

    @property
    def doppler_bin_hz(self) -> float:
        """One Doppler bin, in hertz."""
        return self.sample_rate / waveform_of(self).period

    @property
    def doppler_bin_kmh(self) -> float:
        """One Doppler bin, as the rate in km/h at which a path shortens."""
        return self.doppler_bin_hz / self.carrier_frequency * LIGHT_KMH

    def embed(self, symbols: ArrayLike = 0) -> Complex:
        """The grid to send: the pilot, its guard, and `symbols` in the data cells, row by row."""
        data, cells = checks.finite_array("symbols", symbols), np.count_nonzero(self.data_mask)
        if data.shape not in ((), (cells,)):
            raise ValueError(f"expected {cells} symbols, one a data cell; got shape {data.shape}")
        grid = np.zeros(self.shape, complex)
        grid[self.data_mask], grid[self.pilot] = data, self.pilot_value
        return grid

    def modulate(self, sent: ArrayLike) -> Complex:
        """The time samples [..., sample_count] of grids [..., N, M]."""
        return waveform_of(self).modulate(checks.grids("sent", sent, self.shape))

    def demodulate(self, samples: ArrayLike) -> Complex:
        """The grids [..., N, M] in time samples [..., sample_count]."""
        array = checks.finite_array("samples", samples)
        if array.shape[-1:] != (self.sample_count,):
            raise ValueError(
                f"expected {self.sample_count} samples a frame, prefixes included; "
                f"got shape {array.shape}"
            )
        return waveform_of(self).demodulate(array)

    def propagate(self, sent: ArrayLike, paths: Paths) -> Complex:
        """The grids [..., N, M] that arrive through `paths`, without noise.

        >>> frame = Frame()
        >>> received = frame.propagate(frame.embed(), Paths([1], dopplers=[-2], delays=[3]))
        >>> divmod(int(abs(received).argmax()), 32)
        (14, 19)
        """
        return to_grid(
            waveform_of(self).channel(paths).apply(to_slots(checks.grids("sent", sent, self.shape)))
        )

    def window(self, received: ArrayLike) -> Complex:
        """The pilot's window [..., rows, columns] in grids [..., N, M]."""
        grids = checks.grids("received", received, self.shape)
        return grids[..., *window_of(self).index]

    def pilot_response(self, paths: Paths) -> Complex:
        """What each path brings into the window, as [paths, rows, columns]."""
        return self._weights(paths) * window_of(self).response.atoms(paths.dopplers, paths.delays)

    def pilot_response_derivatives(self, paths: Paths) -> tuple[Complex, Complex]:
        """The derivatives of `pilot_response` in each path's Doppler and in its delay."""
        by_doppler, by_delay = window_of(self).response.slopes(paths.dopplers, paths.delays)
        return self._weights(paths) * by_doppler, self._weights(paths) * by_delay

    def _weights(self, paths: Paths) -> Complex:
        return self.pilot_value * paths.gains[:, None, None]

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        values = (getattr(self, each.name) for each in fields(self) if each.repr)
        return (*values, self.data_mask.tobytes())


def waveform_of(frame: Frame) -> Waveform:
    """How a frame goes on the air, and what a channel does to it."""
    return _waveform(frame.waveform, frame.doppler_bins, frame.delay_bins, frame.prefix_length)


def window_of(frame: Frame, margin: int = 0) -> Window:
    """A frame's window, with `margin` more cells on each side."""
    reach = -frame.max_doppler, frame.max_doppler, frame.max_delay
    return _window(waveform_of(frame), frame.pilot, *reach, margin)


@lru_cache(maxsize=64)
def _waveform(name: str, slots: int, carriers: int, prefix: int) -> Waveform:
    return WAVEFORMS[name](slots, carriers, prefix)


_window = lru_cache(maxsize=64)(Window)
