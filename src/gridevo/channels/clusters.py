"""3GPP's clustered delay lines, whose rays have directions at both ends (TR 38.901, 7.7.1)."""

from dataclasses import dataclass, field

import numpy as np

from gridevo import checks
from gridevo.arrays import Real
from gridevo.channels.base import Moving
from gridevo.channels.tables import CDL, RAY_OFFSETS
from gridevo.model.paths import Paths


@dataclass(eq=False, kw_only=True)
class Clusters(Moving):
    """CDL-A to CDL-E, between a base station and a moving terminal, with isotropic antennas.

    Options:
        delay_spread_s: the RMS delay spread.
        direction: "uplink" puts the receiving antennas at the base station, "downlink" at the
            terminal.
        heading_deg: the azimuth of the terminal's travel; uniform for each frame unless given.
        broadside_deg: the azimuth that the line of antennas faces. The line is horizontal.
    """

    name: str = field(kw_only=False)
    delay_spread_s: float = 300e-9
    direction: str = "uplink"
    heading_deg: float | None = None
    broadside_deg: float = 0.0
    max_angle_deg: float = field(default=90.0, init=False)  # the tables give the angles

    def __post_init__(self) -> None:
        super().__post_init__()
        self.direction = checks.choice("direction", self.direction, ("uplink", "downlink"))
        checks.number("broadside_deg", self.broadside_deg)
        if self.heading_deg is not None:
            checks.number("heading_deg", self.heading_deg)
        self._table = table = CDL[self.name]
        spread = checks.number("delay_spread_s", self.delay_spread_s, 0) / self.frame.delay_bin_s
        rays = np.full(len(table.rows), len(RAY_OFFSETS))
        rays[: table.direct] = 1
        delays, decibels = np.array(table.rows)[:, :2].T
        powers = 10 ** (decibels / 10)
        self._delays = np.repeat(delays * spread, rays)
        self._top_delay = self._delays.max()
        self._sizes = np.repeat(np.sqrt(powers / powers.sum() / rays), rays)

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        station_azimuth, terminal_azimuth, station_zenith, terminal_zenith = self._directions(rng)
        gains = self._sizes * np.exp(2j * np.pi * rng.random(self._sizes.size))
        drawn = rng.uniform(0, 360)
        heading = np.radians(drawn if self.heading_deg is None else self.heading_deg)
        dopplers = self._top_doppler * np.sin(terminal_zenith) * np.cos(terminal_azimuth - heading)
        azimuth, zenith = station_azimuth, station_zenith
        if self.direction == "downlink":
            azimuth, zenith = terminal_azimuth, terminal_zenith
        sines = np.sin(zenith) * np.sin(azimuth - np.radians(self.broadside_deg))
        return Paths(gains, *self._rounded(dopplers, self._delays), np.degrees(np.arcsin(sines)))

    def _directions(self, rng: np.random.Generator) -> Real:
        """[4, rays], in radians. In a cluster, the four angles' offsets are coupled at random."""
        means, direct = np.array(self._table.rows)[:, 2:].T, self._table.direct
        offsets = rng.permuted(np.tile(RAY_OFFSETS, (*means[:, direct:].shape, 1)), axis=-1)
        rays = means[:, direct:, None] + np.reshape(self._table.spreads, (4, 1, 1)) * offsets
        return np.radians(np.hstack([means[:, :direct], rays.reshape(4, -1)]))
