"""What all channel models share: units, and a check against the frame."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of, waveform_of
from gridevo.model.paths import Paths, joined
from gridevo.model.streams import paths_with
from gridevo.notices import Notice, RangeWarning


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Circular Gaussian values of unit variance."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@dataclass(eq=False)
class Channel(ABC):
    """A channel model for one `Frame`. Make one with `gridevo.channel`.

    All but a scene have unit mean power.

    Options:
        fixed_bins: convert hertz to bins as if slots had no prefix, so that every waveform sees the
            same paths in bins. Otherwise a speed spans more bins under "cp" and "zp".
        whole_delays, whole_dopplers: round to whole bins.
        max_angle_deg: on a line of antennas, angles are uniform this far on each side of broadside.
        users: how many senders share the streams evenly, each with paths of its own. One sender's
            streams take the same paths, each with an independent phase.
    """

    frame: Frame
    _: KW_ONLY
    fixed_bins: bool = False
    whole_delays: bool = False
    whole_dopplers: bool = False
    max_angle_deg: float = 90.0
    users: int = 1

    def __post_init__(self) -> None:
        for name in ("fixed_bins", "whole_delays", "whole_dopplers"):
            checks.flag(name, getattr(self, name))
        checks.within("max_angle_deg", self.max_angle_deg, 0, 90)
        self.users = checks.whole("users", self.users, 1)
        if self.frame.streams % self.users:
            raise ValueError(
                f"{self.users} users cannot share {self.frame.streams} stream(s) evenly; set the "
                "frame's streams to a multiple of users"
            )

    def draw(self, rng: np.random.Generator, index: int = 0) -> Paths:
        """The paths of frame number `index`. Only a channel from a file looks at the number.

        The first antenna's channel from the first stream is the same whatever the others.
        """
        if self.frame.streams == 1:
            return self._received(rng, index)
        layers, senders = self.frame.streams // self.users, []
        for user in range(self.users):
            paths = self._received(rng, index * self.users + user)
            gains = np.zeros((len(paths), self.frame.antennas, self.users, layers), complex)
            gains[:, :, user] = antennas_of(self.frame).gains(paths)[..., None]
            # On a line, a path arrives from one angle whichever antenna sent it.
            free = self.frame.antennas if paths.angles is None else 1
            phasors = np.exp(2j * np.pi * rng.random((len(paths), free, layers - 1)))
            gains[:, :, user, 1:] *= phasors
            senders.append(paths_with(self.frame, gains, paths))
        return joined(*senders)

    @property
    def warnings(self) -> tuple[str, ...]:
        """How the channel can exceed the frame's window or prefix."""
        return self.warnings_at(0.0)

    def warnings_at(self, carrier_offset_hz: float) -> tuple[str, ...]:
        """The same under a carrier offset, which adds to every Doppler."""
        frame, (dopplers, delays) = self.frame, self._reach()
        dopplers = dopplers + carrier_offset_hz / frame.doppler_bin_hz
        lowest, highest = dopplers.min(), dopplers.max()
        earliest, latest, found = delays.min(), delays.max(), []
        if highest > frame.max_doppler + 1e-9 or lowest < frame.min_doppler - 1e-9:
            one_sided = frame.min_doppler != -frame.max_doppler and lowest < frame.min_doppler
            remedy = "lower min_doppler" if one_sided else "raise max_doppler"
            found.append(
                f"the channel's Dopplers span {lowest:.2f} to {highest:.2f} bins, beyond the "
                f"window of {frame.min_doppler} to {frame.max_doppler}: {remedy}, "
                + ("or lower the offset" if carrier_offset_hz else "or slow the channel")
            )
        if latest > frame.max_delay + 1e-9 or earliest < frame.min_delay - 1e-9:
            remedy = "raise max_delay" if latest > frame.max_delay + 1e-9 else "lower min_delay"
            found.append(
                f"the channel's delays span {earliest:.2f} to {latest:.2f} bins, beyond the "
                f"window of {frame.min_delay} to {frame.max_delay}: {remedy}, or shorten them"
            )
        waveform = waveform_of(frame)
        if waveform.sampled and latest > waveform.prefix - frame.window_advance + 1e-9:
            advance = f", or lower window_advance from {frame.window_advance}"
            found.append(
                f"the channel's delays reach {latest:.2f} samples, beyond the prefix: raise "
                f"prefix_length from {waveform.prefix}{advance if frame.window_advance else ''}"
            )
        return tuple(Notice(RangeWarning, text) for text in found)

    @abstractmethod
    def _reach(self) -> tuple[Real, Real]:
        """Dopplers and delays, in bins, among which are the least and the largest of any draw."""

    def _received(self, rng: np.random.Generator, index: int) -> Paths:
        """The paths from one sending antenna.

        On a line, they have angles. Antennas of no known geometry are taken to lie far apart, so
        that a path has an independent phase at each.
        """
        paths, array = self._paths(rng, index), antennas_of(self.frame)
        gains, angles = paths.gains, paths.angles if array.tells_angles else None
        if array.tells_angles and angles is None:
            angles = rng.uniform(-self.max_angle_deg, self.max_angle_deg, len(paths))
        elif array.spacing is None and array.count > 1:
            phasors = np.exp(2j * np.pi * rng.random((array.count - 1, len(paths))))
            gains = np.vstack([gains, gains * phasors]).T
        return Paths(gains, paths.dopplers, paths.delays, angles)

    @abstractmethod
    def _paths(self, rng: np.random.Generator, index: int) -> Paths:
        """The paths at one antenna, with angles if the model has its own."""

    def _rounded(self, dopplers: Real, delays: Real) -> tuple[Real, Real]:
        """Dopplers and delays in bins, each made whole if its option says so."""
        return (
            dopplers.round() if self.whole_dopplers else dopplers,
            delays.round() if self.whole_delays else delays,
        )

    @property
    def _doppler_bin_hz(self) -> float:
        if self.fixed_bins and waveform_of(self.frame).spaced:
            return self.frame.subcarrier_spacing / self.frame.doppler_bins
        return self.frame.doppler_bin_hz


@dataclass(eq=False, kw_only=True)
class Moving(Channel):
    """Options:

    speed_kmh: sets the largest Doppler.
    """

    speed_kmh: float = 500.0

    def __post_init__(self) -> None:
        super().__post_init__()
        shift = checks.number("speed_kmh", self.speed_kmh, 0) / (self.frame.propagation_speed * 3.6)
        self._top_doppler = shift * self.frame.carrier_frequency / self._doppler_bin_hz
        self._top_delay = 0.0  # in bins, which each model sets

    def _jakes(self, rng: np.random.Generator, count: int) -> Real:
        """The Dopplers of rays that arrive from uniform angles."""
        return self._top_doppler * np.cos(rng.uniform(0, 2 * np.pi, count))

    def _reach(self) -> tuple[Real, Real]:
        return self._rounded(self._top_doppler * np.array([-1, 1]), np.array([0, self._top_delay]))


def decaying(delays: Real, decay: float) -> Real:
    """Powers in proportion to exp(-decay delay) that sum to 1."""
    powers = np.exp(-decay * (delays - delays.min()))
    return powers / powers.sum()
