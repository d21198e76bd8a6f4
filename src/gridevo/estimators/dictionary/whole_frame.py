"""A dictionary for any scheme and any pilots: the echo of the known grid from each grid point."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.model.echoes import echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

_PROBES = 256  # grid points, over which the mean power in each cell is taken
_BATCH = 8  # points whose echoes are made at once, and which share one draw of the data
_INFORMATION_KEPT = 0.995
_TYPICAL_NOISE = 0.01  # against a data symbol, for choosing the cells


@dataclass(frozen=True)
class FrameDictionary:
    """The cells that tell most of the channel, and what the pilots and the data bring to them."""

    frame: Frame
    known: Complex
    positions: Real
    cells: Integer  # in the flat grid
    data_power: Real  # [cells], through a channel of unit power that is even over the range

    @classmethod
    def of(
        cls, frame: Frame, positions: Real, most: int, sent: Complex | None = None
    ) -> "FrameDictionary":
        """For the frame's pilots, or for a `sent` grid that is wholly known.

        Its points times its cells may not pass `most`.
        """
        known = frame.embed() if sent is None else sent
        rng = np.random.default_rng(0)
        probes = rng.choice(positions, _PROBES)
        pilot_power, data_power = np.zeros((2, known.size))
        for some in _batches(probes):
            pilot_power += np.sum(np.abs(_echoes(frame, known, some)) ** 2, axis=0) / _PROBES
            if sent is None:
                data = frame.data_mask * np.exp(2j * np.pi * rng.random(frame.shape))
                data_power += np.sum(np.abs(_echoes(frame, data, some)) ** 2, axis=0) / _PROBES

        information = frame.observed.ravel() * pilot_power / (data_power + _TYPICAL_NOISE)
        order = np.argsort(-information)
        count = np.searchsorted(information[order].cumsum(), _INFORMATION_KEPT * information.sum())
        cells = np.sort(order[: count + 1])
        if len(positions) * len(cells) > most:
            raise ValueError(
                f"{len(positions)} grid points on {len(cells)} cells are past this method's limit "
                f"of {most} together; raise resolution, or use 'refined'"
            )
        return cls(frame, known, positions, cells, data_power[cells])

    @cached_property
    def atoms(self) -> Complex:
        """[points, cells], for unit gains."""
        parts = (_echoes(self.frame, self.known, some) for some in _batches(self.positions))
        return np.concatenate([part[:, self.cells] for part in parts])

    def read(self, seen: Observation, noise: float) -> tuple[Complex, Real, float]:
        """The cells' values, the variance of noise and data in each, and the channel's power."""
        power = max(1 - noise / float(np.mean(np.abs(seen.y) ** 2)), 1 / seen.y.size)
        return seen.y[self.cells], noise + power * self.data_power, power


def _batches(positions: Real) -> Iterator[Real]:
    return (positions[first : first + _BATCH] for first in range(0, len(positions), _BATCH))


def _echoes(frame: Frame, grid: Complex, positions: Real) -> Complex:
    """[positions, cells]."""
    scheme = scheme_of(frame)
    slots = echoes(waveform_of(frame), scheme.to_slots(grid), *positions.T)
    return scheme.to_grid(slots).reshape(len(positions), -1)
