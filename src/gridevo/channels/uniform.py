"""Channels whose paths are uniform in delay, and the one that has only a direct path."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.channels.base import Channel, Moving, complex_normal, decaying
from gridevo.model.paths import Paths


@dataclass(eq=False, kw_only=True)
class PaperChannel(Moving):
    """The paper's: paths uniform in delay and in Doppler, with Rayleigh gains.

    Options:
        paths: how many.
        max_delay_s: the longest delay.
        decay: a path's mean power goes as exp(-decay l), l in bins.
    """

    paths: int = 5
    max_delay_s: float = 8.3e-6
    decay: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.paths = checks.whole("paths", self.paths, 1, limits.MAX_PATHS)
        self.decay = checks.number("decay", self.decay, 0)
        self._top_delay = checks.number("max_delay_s", self.max_delay_s, 0) / self.frame.delay_bin_s

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        delays: Real = rng.uniform(0, self._top_delay, self.paths)
        dopplers: Real = rng.uniform(-self._top_doppler, self._top_doppler, self.paths)
        dopplers, delays = self._rounded(dopplers, delays)
        gains = complex_normal(rng, self.paths) * np.sqrt(decaying(delays, self.decay))
        return Paths(gains, dopplers, delays)


@dataclass(eq=False, kw_only=True)
class SlowChannel(PaperChannel):
    """The same at walking speed: the paths differ in delay, but hardly in Doppler."""

    speed_kmh: float = 6.0


@dataclass(eq=False, kw_only=True)
class AwgnChannel(Channel):
    """One path of gain 1, with no delay and no Doppler: only the noise acts."""

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        return Paths([1], [0], [0])

    def _reach(self) -> tuple[Real, Real]:
        return np.zeros(1), np.zeros(1)


@dataclass(eq=False, kw_only=True)
class RicianChannel(Moving):
    """A direct path of random phase, above Rayleigh rays of uniform delay and Jakes Dopplers.

    Options:
        k_factor_db: the direct path's power over the rays' total.
        direct_delay: its delay, in bins.
        direct_doppler: its Doppler, as a share of the largest, from -1 to 1.
        rays: how many.
        max_delay_s: their longest delay.
        decay: a ray's mean power goes as exp(-decay l), l in bins.
    """

    k_factor_db: float = 10.0
    direct_delay: float = 0.3
    direct_doppler: float = 0.7
    rays: int = 60
    max_delay_s: float = 8.3e-6
    decay: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rays = checks.whole("rays", self.rays, 1, limits.MAX_PATHS - 1)
        self.decay = checks.number("decay", self.decay, 0)
        self.direct_delay = checks.number("direct_delay", self.direct_delay, 0)
        checks.within("direct_doppler", self.direct_doppler, -1, 1)
        self._last_ray = checks.number("max_delay_s", self.max_delay_s, 0) / self.frame.delay_bin_s
        self._top_delay = max(self._last_ray, self.direct_delay)
        log_factor = checks.number("k_factor_db", self.k_factor_db) * np.log(10) / 10
        self._scattered = np.exp(-np.logaddexp(0, log_factor))  # 1 / (1 + K), for any K

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        dopplers, delays = self._rounded(
            np.append(self.direct_doppler * self._top_doppler, self._jakes(rng, self.rays)),
            np.append(self.direct_delay, rng.uniform(0, self._last_ray, self.rays)),
        )
        sizes = np.sqrt(self._scattered * decaying(delays[1:], self.decay))
        direct = np.sqrt(1 - self._scattered) * np.exp(2j * np.pi * rng.random())
        return Paths(np.append(direct, sizes * complex_normal(rng, self.rays)), dopplers, delays)
