"""The frame that users make, and what they ask of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model import rules
from gridevo.model.antennas import AntennaArray
from gridevo.model.echoes import echo_slopes, echoes
from gridevo.model.geometry import Geometry
from gridevo.model.parts import antennas_of, response_in, scheme_of, waveform_of, window_of
from gridevo.model.paths import Paths
from gridevo.model.pilots import Room, around
from gridevo.model.shaping import shaped
from gridevo.model.waveforms import WAVEFORMS

LIGHT_SPEED = 299_792_458.0
LIGHT_KMH = LIGHT_SPEED * 3.6

_PILOT_VALUE = 1000**0.5


@dataclass(frozen=True, eq=False, init=False)
class Frame(Geometry):
    """A frame: its size, scheme, pilots and waveform. Every default is the paper's value.

    A grid is a complex array [N Doppler, M delay]; pairs are (Doppler, delay), counted from 0.
    Under the other schemes a row is one slot: an OFDM symbol, an AFDM block, or M samples.

    Args:
        doppler_bins, delay_bins: N and M.
        max_doppler, max_delay: the range of the paths, in bins. With the single pilot it is whole,
            and the window: min_doppler <= k - k_p <= max_doppler, 0 <= l - l_p <= max_delay.
        pilot: the pilot's cell; (N // 2, M // 2) unless given.
        pilot_value: the pilot, against data of unit mean power. It may be complex.
        waveform: "ideal", "rcp", "cp", "zp" or "zak".
        prefix_length: samples of prefix or padding. "ideal" ignores it.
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
        pilot_value: complex = _PILOT_VALUE,
        waveform: str = "ideal",
        prefix_length: int = 0,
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
    ) -> None:
        array = AntennaArray.checked(antennas, antenna_spacing)
        shape = rules.checked_shape(doppler_bins, delay_bins)
        waveform = checks.choice("waveform", waveform, WAVEFORMS)
        scheme, kind = rules.checked_scheme(scheme, waveform), WAVEFORMS[waveform]
        pulse = rules.checked_pulse(waveform, pulse)
        single = scheme == "otfs" and pilots is None
        if not single and pilots is None and _states_a_pilot(pilot, pilot_value, guard):
            raise ValueError(
                f"pilot, pilot_value and guard describe OTFS's single pilot, which {scheme!r} does "
                "not take; leave them out, or give pilots"
            )
        # Samples tell more Dopplers apart than slots do, but OTFS's grid does not.
        told_apart = shape[0] * (shape[1] if kind.sampled and scheme != "otfs" else 1)
        dopplers = rules.checked_dopplers(told_apart, min_doppler, max_doppler, not single)
        most = math.inf if single else shape[1] - 1
        latest, known = rules.checked_bins("max_delay", max_delay, not single, 0, most), None
        if single:
            pilot, guard = rules.checked_guarded_pilot(shape, dopplers, latest, pilot, guard)
        else:
            pilot = shape[0] // 2, shape[1] // 2
            guard = 2 * math.ceil(dopplers[1]), math.ceil(latest)
        prefix = rules.checked_prefix(shape, latest, waveform, prefix_length)
        share = shape[1] / (shape[0] * (shape[1] + prefix * kind.spaced))  # of the frame, in a slot
        rates = rules.checked_rates(scheme, shape[1], max(np.abs(dopplers)) * share, chirp_rates)
        if single:
            free = ~around(shape, pilot, guard)
        else:
            room = Room(shape, dopplers[1] - dopplers[0], latest, rates)
            known, free = rules.checked_pilots(scheme, room, pilots, data_mask is not None)
        vars(self).update(
            doppler_bins=shape[0],
            delay_bins=shape[1],
            max_doppler=dopplers[1],
            max_delay=latest,
            pilot=pilot,
            pilot_value=checks.nonzero("pilot_value", pilot_value),
            waveform=waveform,
            prefix_length=prefix,
            subcarrier_spacing=checks.positive("subcarrier_spacing", subcarrier_spacing),
            carrier_frequency=checks.positive("carrier_frequency", carrier_frequency),
            guard=guard,
            data_mask=rules.checked_mask(free, data_mask),
            pulse=pulse,
            rolloff=rules.checked_rolloff(rolloff),
            taps=rules.checked_taps(waveform, pulse, latest, taps),
            min_doppler=dopplers[0],
            pilots=known,
            propagation_speed=checks.positive("propagation_speed", propagation_speed),
            scheme=scheme,
            chirp_rates=rates,
            window_advance=rules.checked_advance(waveform, prefix, window_advance),
            slot_duration=rules.checked_slot_duration(scheme, waveform, slot_duration),
            antennas=array.count,
            antenna_spacing=array.spacing,
        )
        rules.check_pulse_under_prefix(waveform_of(self), pulse)
        if single:
            rules.check_pilot_under_prefix(waveform_of(self), pilot, latest)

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
        if self.slot_duration:
            return 1 / self.duration
        return self.sample_rate / waveform_of(self).period

    @property
    def doppler_bin_kmh(self) -> float:
        """One Doppler bin, as the rate in km/h at which a path shortens."""
        return self.doppler_bin_hz / self.carrier_frequency * (self.propagation_speed * 3.6)

    def embed(self, symbols: ArrayLike = 0) -> Complex:
        """The grid to send: `symbols` in the data cells, row by row, plus the pilots."""
        data, cells = checks.finite_array("symbols", symbols), np.count_nonzero(self.data_mask)
        if data.shape not in ((), (cells,)):
            raise ValueError(f"expected {cells} symbols, one a data cell; got shape {data.shape}")
        grid = np.zeros(self.shape, complex)
        grid[self.data_mask] = data
        if self.pilots is not None:
            return grid + self.pilots
        grid[self.pilot] = self.pilot_value
        return grid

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

        With several antennas, they are [..., A, N, M].

        >>> frame = Frame()
        >>> received = frame.propagate(frame.embed(), Paths([1], dopplers=[-2], delays=[3]))
        >>> divmod(int(abs(received).argmax()), 32)
        (14, 19)
        """
        grids = checks.grids("sent", sent, self.shape)
        if (response := response_in(self, paths)) is not None:
            return response * (grids if self.antennas == 1 else grids[..., None, :, :])
        slots = scheme_of(self).to_slots(grids)
        each = [
            waveform_of(self).propagate(slots, own) for own in antennas_of(self).channels(paths)
        ]
        return scheme_of(self).to_grid(each[0] if self.antennas == 1 else np.stack(each, axis=-3))

    def window(self, received: ArrayLike) -> Complex:
        """The pilot's window [..., rows, columns] in grids [..., N, M]."""
        grids = checks.grids("received", received, self.shape)
        return grids if self.pilots is not None else grids[..., *window_of(self).index]

    def pilot_response(self, paths: Paths) -> Complex:
        """What each path brings into the window, as [paths, rows, columns].

        With several antennas, it is [paths, A, rows, columns].
        """
        positions = paths.dopplers, paths.delays
        if self.pilots is None and waveform_of(self).separable:
            return self._weighted(
                paths, window_of(self).response.atoms(*positions), self.pilot_value
            )
        slots = echoes(waveform_of(self), scheme_of(self).to_slots(self.embed()), *positions)
        return self._weighted(paths, self.window(scheme_of(self).to_grid(slots)))

    def pilot_response_derivatives(self, paths: Paths) -> tuple[Complex, Complex]:
        """The derivatives of `pilot_response` in each path's Doppler and in its delay."""
        positions, scheme = (paths.dopplers, paths.delays), scheme_of(self)
        if self.pilots is None and waveform_of(self).separable:
            (by_doppler, by_delay), unit = (
                window_of(self).response.slopes(*positions),
                self.pilot_value,
            )
        else:
            slopes = echo_slopes(waveform_of(self), scheme.to_slots(self.embed()), *positions)
            (by_doppler, by_delay), unit = (self.window(scheme.to_grid(each)) for each in slopes), 1
        return self._weighted(paths, by_doppler, unit), self._weighted(paths, by_delay, unit)

    def _weighted(self, paths: Paths, responses: Complex, unit: complex = 1) -> Complex:
        """Responses [paths, rows, columns] to a `unit` that is sent, times each antenna's gains."""
        each = unit * antennas_of(self).gains(paths)[:, :, None, None] * responses[:, None]
        return each[:, 0] if self.antennas == 1 else each


def _states_a_pilot(pilot: Any, pilot_value: Any, guard: Any) -> bool:
    return pilot is not None or guard is not None or not np.array_equal(pilot_value, _PILOT_VALUE)
