"""What a radar sees: targets in metres, m/s and degrees, a direct path, and clutter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.channels.base import Channel, complex_normal
from gridevo.model.paths import Paths, chosen

_TARGET = {"range_m": None, "speed_m_s": 0.0, "angle_deg": 0.0, "power_db": 0.0}
_EXAMPLE = "[{ range_m = 600, speed_m_s = 30, angle_deg = 10, power_db = -20 }]"
_WIDEST = 3.0  # standard deviations, at which the clutter's speeds are cut off
_LEVELS_DB = -300, 300


@dataclass(eq=False, kw_only=True)
class Scene(Channel):
    """Targets of fixed place and power and of random phase. They are a draw's first paths.

    Powers are against 0 dB, which is the power that the SNR is stated for, and are not normalised.

    Options:
        targets: a table for each, of `range_m`, and of `speed_m_s` (positive for an approach),
            `angle_deg` and `power_db`, which are 0 unless given.
        round_trip: whether a path covers its range twice, as an echo does.
        direct_db: the power of a still path straight from the transmitter; none by default.
        direct_range_m, direct_angle_deg: where that path appears.
        clutter_db: the clutter's total power; none by default.
        clutter_rays: how many Rayleigh rays, drawn anew for each frame, share that power.
        clutter_range_m: they are uniform in range up to this; by default, the frame's longest.
        clutter_spread_m_s: the standard deviation of their speeds, about zero.
    """

    targets: Sequence[Mapping[str, float]] = ({"range_m": 600.0, "speed_m_s": 30.0},)
    round_trip: bool = True
    direct_db: float | None = None
    direct_range_m: float = 0.0
    direct_angle_deg: float = 0.0
    clutter_db: float | None = None
    clutter_rays: int = 100
    clutter_range_m: float | None = None
    clutter_spread_m_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        frame, legs = self.frame, 1 + checks.flag("round_trip", self.round_trip)
        self.metres_a_bin = frame.delay_bin_s * frame.propagation_speed / legs
        self.m_s_a_bin = self._doppler_bin_hz * frame.propagation_speed / frame.carrier_frequency
        self.m_s_a_bin /= legs
        if not isinstance(self.targets, list | tuple):
            raise ValueError(f"targets must be a list like {_EXAMPLE}; got {self.targets!r}")
        self.targets = tuple(_target(f"target {i}", x) for i, x in enumerate(self.targets, 1))
        direct = {
            "range_m": self.direct_range_m,
            "angle_deg": self.direct_angle_deg,
            "power_db": self.direct_db or 0,
        }
        steady = [*self.targets, _target("the direct path", direct)]
        rows = [list(each.values()) for each in steady[: len(steady) - (self.direct_db is None)]]
        ranges, speeds, self._angles, levels = np.reshape(rows, (-1, len(_TARGET))).T
        self._places = self._rounded(speeds / self.m_s_a_bin, ranges / self.metres_a_bin)
        self._sizes = 10 ** (levels / 20)

        self.clutter_rays = checks.whole("clutter_rays", self.clutter_rays, 1, limits.MAX_CLUTTER)
        self._rays = 0 if self.clutter_db is None else self.clutter_rays
        power = 10 ** (checks.within("clutter_db", self.clutter_db or 0, *_LEVELS_DB) / 10)
        self._ray_size, self._top_delay = np.sqrt(power / self.clutter_rays), float(frame.max_delay)
        if self.clutter_range_m is not None:
            reach = checks.number("clutter_range_m", self.clutter_range_m, 0)
            self._top_delay = reach / self.metres_a_bin
        spread = checks.number("clutter_spread_m_s", self.clutter_spread_m_s, 0)
        self._spread = spread / self.m_s_a_bin

    def parts(self, paths: Paths) -> tuple[Paths, Paths]:
        """A draw's targets, followed by any direct path; and its clutter."""
        steady = len(self._sizes)
        return chosen(paths, slice(steady)), chosen(paths, slice(steady, None))

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        gains, rays = self._sizes * np.exp(2j * np.pi * rng.random(len(self._sizes))), self._rays
        dopplers, delays = self._rounded(
            self._spread * rng.standard_normal(rays).clip(-_WIDEST, _WIDEST),
            rng.uniform(0, self._top_delay, rays),
        )
        return Paths(
            np.append(gains, self._ray_size * complex_normal(rng, rays)),
            np.append(self._places[0], dopplers),
            np.append(self._places[1], delays),
            np.append(self._angles, rng.uniform(-self.max_angle_deg, self.max_angle_deg, rays)),
        )

    def _reach(self) -> tuple[Real, Real]:
        if not self._rays:
            still = np.array([self.frame.max_doppler]), np.zeros(1)
            return self._places if len(self._sizes) else still
        widest = _WIDEST * self._spread
        dopplers, delays = self._rounded(np.array([-widest, widest]), np.array([self._top_delay]))
        return np.append(self._places[0], dopplers), np.append(self._places[1], delays)


def _target(name: str, given: Any) -> dict[str, float]:
    if isinstance(given, Mapping):
        checks.keys("target key", given, _TARGET)
    if not isinstance(given, Mapping) or "range_m" not in given:
        raise ValueError(f"{name} must be a table with a range_m, as in {_EXAMPLE}; got {given!r}")
    table = {**_TARGET, **given}
    return {
        "range_m": checks.number(f"range_m of {name}", table["range_m"], 0),
        "speed_m_s": checks.number(f"speed_m_s of {name}", table["speed_m_s"]),
        "angle_deg": checks.within(f"angle_deg of {name}", table["angle_deg"], -90, 90),
        "power_db": checks.within(f"power_db of {name}", table["power_db"], *_LEVELS_DB),
    }
