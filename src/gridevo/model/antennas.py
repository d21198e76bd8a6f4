"""Receive antennas: each one's gain for a path, and the angle that a path's gains tell."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.paths import Paths

_SCAN = 16  # directions tried for each antenna


@dataclass(frozen=True)
class AntennaArray:
    """`count` antennas: on a line, `spacing` wavelengths apart, or with no known geometry."""

    count: int
    spacing: float | None

    @property
    def tells_angles(self) -> bool:
        """Whether it is a line of two antennas or more."""
        return self.count > 1 and self.spacing is not None

    @property
    def beam_range(self) -> tuple[float, float]:
        """Of a path's beam, A spacing sin(angle). Where beams repeat, it is a period and a bit."""
        most = min(self.count * (self.spacing or 0), self.count / 2) + 1 / 2
        return -most, most

    def best_beams(self, gains: Complex) -> Real:
        """`best_angles`, as beams."""
        return self.count * (self.spacing or 0) * np.sin(np.radians(self.best_angles(gains)[0]))

    def angle_errors(self, angles: Real, beam_errors: Real) -> Real:
        """In degrees, as `angles` are."""
        sines, spread = np.sin(np.radians(angles)), beam_errors / (self.count * (self.spacing or 0))
        low, high = (np.arcsin(np.clip(sines + side * spread, -1, 1)) for side in (-1, 1))
        return np.degrees(high - low) / 2

    def steering(self, angles: Real) -> Complex:
        """exp(j 2 pi r d sin(angle)) as [angles, A], for degrees from broadside."""
        steps = 2 * np.pi * (self.spacing or 0) * np.sin(np.radians(angles))
        return np.exp(1j * np.outer(steps, np.arange(self.count)))

    def gains(self, paths: Paths) -> Complex:
        """Each path's gain at each antenna, as [paths, A] even for one antenna."""
        if not len(paths):
            return np.zeros((0, self.count), complex)
        if paths.gains.ndim == 3:
            raise ValueError(
                f"the paths have gains for {paths.gains.shape[2]} streams, and one is expected; "
                "set streams, or give one stream's gains"
            )
        if paths.gains.ndim == 2:
            if paths.gains.shape[1] != self.count:
                raise ValueError(
                    f"the paths have gains for {paths.gains.shape[1]} antennas, and the frame has "
                    f"{self.count}; set antennas={paths.gains.shape[1]}, or give other gains"
                )
            return paths.gains
        if self.count == 1:
            return paths.gains[:, None]
        if paths.angles is None or self.spacing is None:
            on_a_line = "angles" if paths.angles is None else "the frame an antenna_spacing"
            raise ValueError(
                f"the frame has {self.count} antennas, and each path has one gain; give gains of "
                f"shape {(len(paths), self.count)}, or for a line give {on_a_line}"
            )
        return paths.gains[:, None] * self.steering(paths.angles)

    def best_angles(self, gains: Complex) -> tuple[Real, Real]:
        """The angle of the best line through each row of [paths, A], and its standard error.

        Both are in degrees. The error takes what the line leaves of the row as white noise. Of
        angles that a wide spacing confuses, this is the nearest to broadside.

        >>> line = AntennaArray(4, 0.5)
        >>> line.best_angles(2j * line.steering(np.array([20.0, -55.0])))[0].round(6).tolist()
        [20.0, -55.0]
        """
        positions = np.arange(self.count) - (self.count - 1) / 2
        reach = 2 * np.pi * (self.spacing or 0)
        rows = gains / np.maximum(np.abs(gains).max(axis=1, keepdims=True), np.finfo(float).tiny)
        scan = min(reach, np.pi) * np.linspace(-1, 1, _SCAN * self.count + 1)
        steps = scan[np.abs(rows @ np.exp(-1j * np.outer(positions, scan))).argmax(axis=1)]
        for _ in range(4):  # Newton's steps on the beam's power
            steered = rows * np.exp(-1j * np.outer(steps, positions))
            beam, first, second = (steered @ (-1j * positions) ** n for n in range(3))
            bend = np.abs(first) ** 2 + (beam.conj() * second).real
            move = (beam.conj() * first).real / np.where(bend < -1e-9, -bend, np.inf)
            steps = steps + np.clip(move, scan[0] - scan[1], scan[1] - scan[0])
        sines = np.clip(np.angle(np.exp(1j * steps)) / reach, -1, 1)
        fitted = np.abs(beam) ** 2 / self.count
        residual = np.maximum(np.sum(np.abs(rows) ** 2, axis=1) - fitted, 0) / (self.count - 1.5)
        spread = np.sqrt(residual / np.maximum(2 * fitted * np.mean(positions**2), 1e-30)) / reach
        angles = np.degrees(np.arcsin(sines))
        return angles, self.angle_errors(angles, spread * self.count * (self.spacing or 0))
