"""A channel's paths, taken apart by the stream that each carries."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of
from gridevo.model.paths import Paths
from gridevo.model.streams import gains_of


@dataclass(frozen=True)
class Rays:
    """One ray for each path and each stream that takes it."""

    paths: Paths
    owners: Integer  # each ray's path
    streams: Integer
    gains: Complex  # [rays, A]
    on_a_line: bool  # whether a ray has one unknown gain and an angle, or a gain at each antenna

    @classmethod
    def of(cls, frame: Frame, paths: Paths) -> "Rays":
        gains = gains_of(frame, paths)
        owners, streams = np.nonzero(gains.any(axis=1) | (frame.streams == 1))
        has_angles = antennas_of(frame).tells_angles and paths.angles is not None
        on_a_line = has_angles and paths.gains.ndim != 2
        return cls(paths, owners, streams, gains[owners, :, streams], on_a_line)

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def places(self) -> tuple[Real, Real]:
        """The Dopplers and the delays."""
        return self.paths.dopplers[self.owners], self.paths.delays[self.owners]

    @property
    def directions(self) -> Complex:
        """[rays, A]: what multiplies each unknown gain."""
        return np.exp(1j * np.angle(self.gains * self.gains[:, :1].conj())) ** self.on_a_line

    def as_gains(self, values: Complex) -> Complex:
        """`values` [rays, A] in the shape of the paths' gains."""
        gains = self.paths.gains
        streams = gains.shape[2] if gains.ndim == 3 else 1
        full = np.zeros((len(gains), values.shape[1], streams), values.dtype)
        full[self.owners, :, self.streams] = values
        return full[:, 0, 0] if gains.ndim == 1 else full.reshape(gains.shape)
