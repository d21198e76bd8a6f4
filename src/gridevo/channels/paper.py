"""The channel of the paper's simulations."""

from dataclasses import dataclass

import numpy as np

from gridevo import checks, limits
from gridevo.channels.base import Moving, complex_normal, decaying
from gridevo.model.paths import Paths


@dataclass(eq=False, kw_only=True)
class PaperChannel(Moving):
    """Paths uniform in delay and in Doppler, with Rayleigh gains.

    Options:
        paths: how many.
        max_delay_s: the longest delay.
        decay: a path's mean power goes as exp(-decay l), l in bins.
        whole_delays, whole_dopplers: round to whole bins.
    """

    paths: int = 5
    max_delay_s: float = 8.3e-6
    decay: float = 0.1
    whole_delays: bool = False
    whole_dopplers: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.paths = checks.whole("paths", self.paths, 1, limits.MAX_PATHS)
        self.decay = checks.number("decay", self.decay, 0)
        self._top_delay = checks.number("max_delay_s", self.max_delay_s, 0) / self.frame.delay_bin_s
        checks.flag("whole_delays", self.whole_delays)
        checks.flag("whole_dopplers", self.whole_dopplers)

    def draw(self, rng: np.random.Generator, index: int = 0) -> Paths:
        delays = rng.uniform(0, self._top_delay, self.paths)
        dopplers = rng.uniform(-self._top_doppler, self._top_doppler, self.paths)
        delays = delays.round() if self.whole_delays else delays
        dopplers = dopplers.round() if self.whole_dopplers else dopplers
        gains = complex_normal(rng, self.paths) * np.sqrt(decaying(delays, self.decay))
        return Paths(gains, dopplers, delays)

    def _reach(self) -> tuple[float, float, float]:
        doppler = round(self._top_doppler) if self.whole_dopplers else self._top_doppler
        return doppler, 0.0, round(self._top_delay) if self.whole_delays else self._top_delay
