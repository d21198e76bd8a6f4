"""The frame that users make, and what they ask of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model import nr, pilot_response
from gridevo.model.geometry import Geometry
from gridevo.model.hardware import shaped
from gridevo.model.parts import bins_of, changed, response_in, scheme_of, waveform_of
from gridevo.model.paths import Paths, ResponsePaths
from gridevo.model.rules import grid, layouts, signals
from gridevo.model.streams import all_links, pilots_of

LIGHT_SPEED = 299_792_458.0


@dataclass(frozen=True, eq=False, init=False)
class Frame(Geometry):
    """A frame: its size, scheme, pilots and waveform. Every default is the paper's value.

    A grid is a complex array [N Doppler, M delay]; pairs are (Doppler, delay), counted from 0.
    Under the other schemes a row is one slot: an OFDM symbol, an AFDM block, or M samples.

    Args:
        doppler_bins, delay_bins: N and M.
        max_doppler, max_delay: the range of the paths, in bins. With the single pilot it is whole,
            and the window: min_doppler <= k - k_p <= max_doppler, and likewise in delay.
        pilot: the pilot's cell; (N // 2, M // 2) unless given.
        pilot_value: the pilot, against data of unit mean power. It may be complex.
        waveform: "ideal", "rcp", "cp", "zp" or "zak".
        prefix_length: samples of prefix or padding. "ideal" ignores it. OFDM under "cp" may have
            one for each symbol.
        subcarrier_spacing, carrier_frequency: in hertz.
        guard: zero cells on each side of the pilot; (2 max_doppler, max_delay) unless given.
        data_mask: true where data may lie, as [N, M] or as one row of M. The guard is always
            left out.
        pulse: "sinc", "rrc", "ofdm", "ofdm-zero-based" or, under "zak", "gaussian-sinc".
        rolloff: of "rrc", from 0 to 1. The other pulses ignore it.
        taps: the first and the last whole delay of a "sinc" or "rrc" that is cut off.
        min_doppler: the lowest Doppler; -max_doppler unless given.
        pilots: a known grid [N, M] that is added to the data, in place of `pilot`, `pilot_value`
            and `guard`; or a named layout, such as {"layout": "chirp", "power_db": -6}. All zeros
            mean no pilot. The window is then the whole grid. Schemes other than OTFS have a layout
            by default, and keep data off their pilots unless `data_mask` puts it there.
        propagation_speed: in metres a second; light's unless given.
        scheme: "otfs", "ofdm", "afdm" or "single-carrier".
        chirp_rates: AFDM's (c1, c2); unless given, the slowest chirp that covers the Dopplers.
        window_advance: under "cp", how many samples early the receiver reads each slot.
        slot_duration: for OFDM under "ideal", the seconds between rows; 1 / `subcarrier_spacing`
            unless given.
        antennas: A, at the receiver. With more than one, a received frame is [A, N, M].
        antenna_spacing: in wavelengths, if the antennas form a calibrated line.
        fft_size: of an OFDM modem, if it is larger than M. Prefixes, `window_advance`, `taps` and
            delay bins count its samples.
        subcarriers: OFDM's, in spacings from the carrier: M rising numbers. Unless given, column c
            is subcarrier c - M // 2.
        symbol_times: for OFDM under "ideal", the time of each row in seconds. A Doppler bin is one
            cycle in N mean steps.
        min_delay: the earliest delay, in bins. It may be negative.
        ignored: true in the cells that tell nothing, as [N, M] or as one row of M. They carry none
            of this frame's data, and what is received there is not read.
        streams: S, sent at once. With more than one, a sent grid and `pilots` are [S, N, M], and
            `pilot` is the first stream's.

    >>> frame = Frame()
    >>> frame.window_shape, int(frame.data_mask.sum()), round(frame.duration * 1e3, 2)
    ((9, 5), 871, 2.13)
    """

    def __init__(
        self,
        doppler_bins: int = 32,
        delay_bins: int = 32,
        max_doppler: float = 4,
        max_delay: float = 4,
        pilot: tuple[int, int] | None = None,
        pilot_value: complex = layouts.PILOT_VALUE,
        waveform: str = "ideal",
        prefix_length: int | Sequence[int] = 0,
        subcarrier_spacing: float = 15e3,
        carrier_frequency: float = 4e9,
        guard: tuple[int, int] | None = None,
        data_mask: ArrayLike | None = None,
        pulse: str = "sinc",
        rolloff: float = 0.25,
        taps: tuple[int, int] | None = None,
        min_doppler: float | None = None,
        pilots: ArrayLike | Mapping[str, Any] | None = None,
        propagation_speed: float = LIGHT_SPEED,
        scheme: str = "otfs",
        chirp_rates: tuple[float, float] | None = None,
        window_advance: int = 0,
        slot_duration: float | None = None,
        antennas: int = 1,
        antenna_spacing: float | None = None,
        fft_size: int | None = None,
        subcarriers: ArrayLike | None = None,
        symbol_times: ArrayLike | None = None,
        min_delay: float = 0,
        ignored: ArrayLike | None = None,
        streams: int = 1,
    ) -> None:
        arguments = locals()
        draft = SimpleNamespace(**{each.name: arguments[each.name] for each in fields(self)})
        for rule in (*grid.RULES, *signals.RULES, *layouts.RULES):
            rule(draft)
        for each in fields(self):
            vars(self)[each.name] = value = getattr(draft, each.name)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def for_channel(cls, top_speed_kmh: float, longest_delay_s: float, **settings: Any) -> "Frame":
        """The frame with the smallest window that holds a speed and a delay.

        `settings` are `Frame`'s other arguments. The prefix just holds the delays unless given.
        Under schemes other than OTFS, the Doppler is not rounded up to a whole bin.

        >>> frame = Frame.for_channel(500, 8.3e-6, waveform="cp")
        >>> frame.max_doppler, frame.max_delay, frame.prefix_length
        (5, 4, 4)
        """
        if settings.keys() & {"max_doppler", "max_delay"}:
            raise ValueError("for_channel chooses max_doppler and max_delay; leave them out")
        speed = checks.number("top_speed_kmh", top_speed_kmh, 0)
        delay = checks.number("longest_delay_s", longest_delay_s, 0)
        empty: dict[str, Any] = {**settings, "max_doppler": 0, "max_delay": 0, "min_doppler": None}
        advance = checks.whole("window_advance", empty.pop("window_advance", 0))
        max_delay = math.ceil(delay / cls(**empty).delay_bin_s - 1e-9)
        sized: dict[str, Any] = {"prefix_length": max_delay + advance, **empty}
        still = cls(**sized)
        max_doppler = speed / still.doppler_bin_kmh
        max_doppler = math.ceil(max_doppler - 1e-9) if still.scheme == "otfs" else max_doppler
        sized |= {**settings, "max_doppler": max_doppler, "max_delay": max_delay}
        return cls(**sized)

    @classmethod
    def for_nr_slot(
        cls,
        subcarrier_spacing: float,
        resource_blocks: int,
        pilot_symbols: Sequence[int] = (2, 11),
        top_speed_kmh: float = 120,
        delay_spread_s: float = 300e-9,
        slot: int = 0,
        **settings: Any,
    ) -> "Frame":
        """The frame of a 5G NR slot of 14 symbols, with the usual FFT and the true prefixes.

        The pilots are a comb on every other subcarrier of `pilot_symbols`; give your own reference
        symbols as `pilots`. The delays reach ten times the RMS `delay_spread_s`, or the end of the
        prefix. The number of the `slot` says which prefixes are long. `settings` are `Frame`'s
        other arguments, and override all of that.

        >>> frame = Frame.for_nr_slot(30e3, 51, delay_spread_s=100e-9)
        >>> frame.shape, frame.fft_size, frame.prefix_length[:3], frame.max_delay
        ((14, 612), 1024, (88, 72, 72), 31)
        """
        stated = {"pilots": {"layout": "comb", "symbols": pilot_symbols}, **settings}
        chosen = nr.slot_settings(subcarrier_spacing, resource_blocks, delay_spread_s, slot, stated)
        at_rest: dict[str, Any] = {**chosen, "max_doppler": 0, "min_doppler": None}
        speed = checks.number("top_speed_kmh", top_speed_kmh, 0)
        chosen.setdefault("max_doppler", speed / cls(**at_rest).doppler_bin_kmh)
        return cls(**chosen)

    def with_pilots(self, pilots: ArrayLike) -> "Frame":
        """The same frame with other `pilots`, at little cost.

        If the pilots move onto data cells that had none, they trade places with that data.
        """
        known = layouts.checked_known(pilots, self.streams, self.shape)
        layouts.check_pilots_are_read(known, self.ignored)
        before, after, mask = pilots_of(self).any(axis=0), known.any(axis=0), self.data_mask
        if self.scheme != "otfs" and (mask & after).any() and not (mask & before).any():
            mask = (mask | before) & ~after & self.observed
        known.flags.writeable = mask.flags.writeable = False
        return changed(self, pilots=known.reshape(self.sent_shape), data_mask=mask)

    @property
    def row_times(self) -> Real:
        """[N]: the middle t of each row, in frames. A Doppler of k turns it by exp(j 2 pi k t)."""
        return waveform_of(self).slot_times.copy()

    @property
    def column_frequencies(self) -> Real:
        """[M]: the f of each column of `response`, in cycles a sample.

        A delay of l turns it by exp(-j 2 pi l f), except where the pulse shapes the band's edges.
        """
        return waveform_of(self).bin_frequencies[bins_of(self)]

    @property
    def sample_rate(self) -> float:
        """`fft_size` times the subcarrier spacing, in hertz."""
        return self.fft_size * self.subcarrier_spacing

    @property
    def sample_count(self) -> int:
        """Samples on the air in one frame, with its prefixes or padding."""
        return waveform_of(self).length

    @property
    def duration(self) -> float:
        """Seconds on the air."""
        if self.symbol_times is not None:
            return self.doppler_bins * float(np.diff(self.symbol_times).mean())
        if self.slot_duration:
            return self.doppler_bins * self.slot_duration
        return self.sample_count / self.sample_rate

    @property
    def delay_bin_s(self) -> float:
        """One delay bin, in seconds."""
        return 1 / self.sample_rate

    @property
    def doppler_bin_hz(self) -> float:
        """One Doppler bin, in hertz."""
        if self.slot_duration or self.symbol_times is not None:
            return 1 / self.duration
        return self.sample_rate / waveform_of(self).period

    @property
    def doppler_bin_kmh(self) -> float:
        """One Doppler bin, as the rate in km/h at which a path shortens."""
        return self.doppler_bin_hz / self.carrier_frequency * (self.propagation_speed * 3.6)

    def embed(self, symbols: ArrayLike = 0) -> Complex:
        """The grid to send: `symbols` in the data cells, row by row, plus the pilots.

        Several streams' symbols follow one another, or are the rows of a matrix.
        """
        data = checks.finite_array("symbols", symbols)
        shape = self.streams, int(np.count_nonzero(self.data_mask))
        if data.shape not in ((), (math.prod(shape),), shape):
            raise ValueError(
                f"expected {math.prod(shape)} symbols, one a data cell; got shape {data.shape}"
            )
        grids = pilots_of(self).copy()
        grids[:, self.data_mask] += data.reshape(shape) if data.ndim else data
        return grids.reshape(self.sent_shape)

    def modulate(self, sent: ArrayLike) -> Complex:
        """The time samples [..., sample_count] of grids [..., N, M]."""
        grids = checks.grids("sent", sent, self.shape)
        return waveform_of(self).modulate(scheme_of(self).to_slots(grids))

    def pulse_shaped(self, sent: ArrayLike, oversampling: int = 4) -> Complex:
        """The signal on the air [..., oversampling * sample_count] of grids [..., N, M].

        It is `modulate`'s through the transmitter's half of the pulse, at the same power: a root
        raised cosine under "rrc", and each slot's own subcarriers under the OFDM pulses and
        "ideal". The frame is one period, so the pulse's tails wrap round. `taps` and the taper in
        time of "zak" are left out.

        >>> frame = Frame(waveform="rcp", prefix_length=4)
        >>> signal = frame.pulse_shaped(frame.embed(1))
        >>> signal.shape, np.allclose(signal[::4], frame.modulate(frame.embed(1)))
        ((4112,), True)
        """
        slots = scheme_of(self).to_slots(checks.grids("sent", sent, self.shape))
        factor, waveform = checks.whole("oversampling", oversampling, 2, 1024), waveform_of(self)
        period = shaped(waveform, slots, factor)
        places = np.arange(factor * waveform.length) - factor * waveform.lead
        return period[..., places % period.shape[-1]]

    def demodulate(self, samples: ArrayLike) -> Complex:
        """The grids [..., N, M] in time samples [..., sample_count]."""
        array = checks.finite_array("samples", samples)
        if array.shape[-1:] != (self.sample_count,):
            raise ValueError(
                f"expected {self.sample_count} samples a frame, prefixes included; "
                f"got shape {array.shape}"
            )
        return scheme_of(self).to_grid(waveform_of(self).demodulate(array))

    def propagate(self, sent: ArrayLike, paths: Paths) -> Complex:
        """The grids [..., N, M] that arrive through `paths`, without noise.

        With several antennas, they are [..., A, N, M]. Several streams are sent as [..., S, N, M],
        and each antenna receives their sum.

        >>> frame = Frame()
        >>> received = frame.propagate(frame.embed(), Paths([1], dopplers=[-2], delays=[3]))
        >>> divmod(int(abs(received).argmax()), 32)
        (14, 19)
        """
        grids = checks.grids("sent", sent, self.shape)
        stack = grids.shape[: -len(self.sent_shape)]
        if grids.shape[len(stack) :] != self.sent_shape:
            raise ValueError(
                f"sent must be [{self.streams} streams, N, M], or a stack of those; "
                f"got {grids.shape}"
            )
        grids = grids.reshape(*stack, 1, self.streams, *self.shape)
        scheme, waveform = scheme_of(self), waveform_of(self)
        if response_in(self, paths) is not None or (scheme.on_subcarriers and not waveform.sampled):
            response = self.response(paths).reshape(self.antennas, self.streams, *self.shape)
            received = np.sum(response * grids, axis=-3)
        else:
            slots = waveform.propagate(scheme.to_slots(grids), all_links(self, paths))
            received = scheme.to_grid(slots.sum(axis=-3))
        return received.reshape(*stack, *self.received_shape)

    def response(self, paths: Paths) -> Complex:
        """H[n, c]: the mean gain of subcarrier c in slot n, from the lowest subcarrier up.

        It is [N, M], [A, N, M] or [A, S, N, M]. Under OFDM it multiplies the sent cell.

        >>> frame = Frame(4, 8, 1, 2, scheme="ofdm")
        >>> frame.response(Paths([2], dopplers=[0], delays=[2]))[0, 4:6].round(6).tolist()
        [(2+0j), -2j]
        """
        if isinstance(paths, ResponsePaths) and paths.response.shape == self.response_shape:
            return paths.response
        response = waveform_of(self).transfer_function(all_links(self, paths), bins_of(self))
        return response.reshape(self.response_shape)

    def window(self, received: ArrayLike) -> Complex:
        """The pilot's window [..., rows, columns] in grids [..., N, M]; the first stream's."""
        return pilot_response.in_window(self, checks.grids("received", received, self.shape))

    def pilot_response(self, paths: Paths) -> Complex:
        """What each path brings into the window, as [paths, rows, columns].

        With several antennas, it is [paths, A, rows, columns]. With several streams, it is
        [paths, A, S, rows, columns], each in its own window.
        """
        return pilot_response.responses(self, paths, slopes=False)[0]

    def pilot_response_derivatives(self, paths: Paths) -> tuple[Complex, Complex]:
        """The derivatives of `pilot_response` in each path's Doppler and in its delay."""
        by_doppler, by_delay = pilot_response.responses(self, paths, slopes=True)
        return by_doppler, by_delay
