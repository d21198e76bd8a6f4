"""The channel of the paper's simulations."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.channels.base import Moving, complex_normal, decaying
from gridevo.model.paths import Paths


@dataclass(eq=False, kw_only=True)
class PaperChannel(Moving):
    """Paths uniform in delay and in Doppler, with Rayleigh gains.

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

    def _reach(self) -> tuple[Real, Real]:
        return self._reach_up_to(self._top_delay)


@dataclass(eq=False, kw_only=True)
class SlowChannel(PaperChannel):
    """The same at walking speed: the paths differ in delay, but hardly in Doppler."""

    speed_kmh: float = 6.0
