"""Tapped delay lines, each tap made of rays from random directions."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.channels.base import Moving, complex_normal, decaying
from gridevo.channels.tables import LINE_OF_SIGHT_DB, LTE, TDL
from gridevo.model.paths import Paths

_LINE_OF_SIGHT_DOPPLER = 0.7  # of the largest, as in 3GPP TR 38.901, section 7.7.2


@dataclass(eq=False, kw_only=True)
class Taps(Moving):
    """Options:

    rays: paths a tap, each at the largest Doppler times the cosine of a uniform angle. Many rays
        give the Jakes spectrum.
    """

    name: str = field(kw_only=False)
    rays: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        delays, powers = self._profile()
        rays = checks.whole("rays", self.rays, 1, limits.MAX_PATHS // len(delays))
        direct = self._direct_power()
        total = powers.sum() + direct
        self._delays = np.repeat(delays / self.frame.delay_bin_s, rays)
        self._top_delay = self._delays.max()
        self._sizes, self._direct = np.repeat(np.sqrt(powers / total / rays), rays), direct / total

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        gains = self._sizes * complex_normal(rng, self._sizes.size)
        dopplers, delays = self._jakes(rng, gains.size), self._delays
        if self._direct:
            gains = np.append(np.sqrt(self._direct) * np.exp(2j * np.pi * rng.random()), gains)
            dopplers = np.append(_LINE_OF_SIGHT_DOPPLER * self._top_doppler, dopplers)
            delays = np.append(0.0, delays)
        return Paths(gains, *self._rounded(dopplers, delays))

    def _direct_power(self) -> float:
        return 10 ** (LINE_OF_SIGHT_DB.get(self.name, -np.inf) / 10)

    @abstractmethod
    def _profile(self) -> tuple[Real, Real]:
        """The fading taps' delays in seconds, and their powers."""


@dataclass(eq=False, kw_only=True)
class LteTaps(Taps):
    """EPA, EVA and ETU."""

    def _profile(self) -> tuple[Real, Real]:
        nanoseconds, decibels = np.array(LTE[self.name], float)
        return nanoseconds * 1e-9, 10 ** (decibels / 10)


@dataclass(eq=False, kw_only=True)
class TdlTaps(Taps):
    """TDL-A to TDL-E.

    Options:
        delay_spread_s: the RMS delay spread.
    """

    delay_spread_s: float = 300e-9

    def _profile(self) -> tuple[Real, Real]:
        delays, decibels = np.array(TDL[self.name], float)
        spread = checks.number("delay_spread_s", self.delay_spread_s, 0)
        return delays * spread, 10 ** (decibels / 10)


@dataclass(eq=False, kw_only=True)
class DenseTaps(Taps):
    """Evenly spaced taps of many rays each: a channel that is not sparse.

    Options:
        taps: how many.
        max_delay_s: the last one's delay. The default is 3.9 bins of the paper's frame.
        decay: a tap's power goes as exp(-decay l), l in bins.
    """

    rays: int = 20
    taps: int = 12
    max_delay_s: float = 8.125e-6
    decay: float = 1.0

    def _profile(self) -> tuple[Real, Real]:
        taps = checks.whole("taps", self.taps, 1, limits.MAX_PATHS)
        delays = np.linspace(0, checks.number("max_delay_s", self.max_delay_s, 0), taps)
        decay = checks.number("decay", self.decay, 0)
        return delays, decaying(delays / self.frame.delay_bin_s, decay)
