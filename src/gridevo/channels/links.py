"""Channels from a CSV of paths, such as a ray tracer's, or of a power delay profile."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridevo import checks
from gridevo.arrays import Real
from gridevo.channels.base import Channel
from gridevo.channels.taps import Taps, TdlTaps
from gridevo.files.stored.paths import read_links, read_profile, unused_columns
from gridevo.model.paths import Paths, joined
from gridevo.notices import FileWarning, Notice


@dataclass(eq=False, kw_only=True)
class Links(Channel):
    """Frame i gets the file's link i, over and over, with squared gains that sum to 1.

    Options:
        file: has the columns link, delay_s, doppler_hz, gain_re and gain_im, such that
            H(t, f) = sum gain exp(j 2 pi (doppler t - f delay)). A column angle_deg gives
            the angles on a line of antennas.
    """

    file: str | Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.file, str | Path):
            raise ValueError("the 'csv' channel needs the option file, the name of a CSV of paths")
        self._links, self._unused = [], unused_columns(Path(self.file))
        for gains, hertz, seconds, angles in read_links(Path(self.file)):
            # Paths count Doppler's phase from when a signal leaves, the file from when it arrives.
            turned = gains / np.abs(gains).max() * np.exp(2j * np.pi * hertz * seconds)
            dopplers, delays = hertz / self._doppler_bin_hz, seconds / self.frame.delay_bin_s
            places = self._rounded(dopplers, delays)
            self._links.append(Paths(turned / np.linalg.norm(turned), *places, angles))

    @property
    def warnings(self) -> tuple[str, ...]:
        names = ", ".join(self._unused[:10])
        unused = Notice(FileWarning, f"{self.file}: the channel ignores the column(s) {names}")
        return (*super().warnings, *[unused] * bool(names))

    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        return self._links[index % len(self._links)]

    def _reach(self) -> tuple[Real, Real]:
        every = joined(*self._links)
        return every.dopplers, every.delays


@dataclass(eq=False, kw_only=True)
class FileTaps(Taps):
    """A power delay profile from a CSV.

    Options:
        file: has a column such as delay_ns, and one such as power_db.
        delay_spread_s: the unit of a column delay_normalized.
    """

    file: str | Path
    delay_spread_s: float | None = None

    def __post_init__(self) -> None:
        self._table = read_profile(Path(self.file))
        super().__post_init__()

    def _profile(self) -> tuple[Real, Real]:
        table, spread = self._table, self.delay_spread_s
        if table.unit and spread is not None:
            raise ValueError(f"{self.file} gives its delays a unit; leave out delay_spread_s")
        usual = table.unit or TdlTaps.delay_spread_s
        unit = usual if spread is None else checks.number("delay_spread_s", spread, 0)
        return table.delays[~table.is_direct] * unit, table.powers[~table.is_direct]

    def _direct_power(self) -> float:
        return float(self._table.powers[self._table.is_direct].sum())
