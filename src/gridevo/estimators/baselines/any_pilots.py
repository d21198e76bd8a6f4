"""What the baselines that take any scheme and pilots share: their dictionary, and the noise."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.diagnosis.ambiguity import ambiguity_warnings
from gridevo.estimators.dictionary.merging import on_grid
from gridevo.estimators.dictionary.observation import LEAST_NOISE, Observation
from gridevo.estimators.dictionary.uniform import UniformGrid
from gridevo.estimators.registry import estimator
from gridevo.estimators.result import Estimate
from gridevo.model.echoes import echoes
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.notices import silenced

_prepared = lru_cache(maxsize=4)(estimator)
ambiguities = lru_cache(maxsize=4)(ambiguity_warnings)

_PROBES = 256  # grid points, over which the mean power in each cell is taken
_BATCH = 8  # points whose echoes are made at once, and which share one draw of the data
_INFORMATION_KEPT = 0.995
_TYPICAL_NOISE = 0.01  # against a data symbol, for choosing the cells


def noise_of(observation: Observation) -> float:
    """The given variance, or else the one that `refined` estimates, in the observation's units."""
    if observation.noise_var is None:
        received = observation.grid * (observation.unit * observation.scale)
        with silenced():
            result = _prepared("refined", observation.frame).estimate(
                received, sent=observation.sent
            )
        observation = replace(observation, noise_var=result.noise_var)
    return observation.noise or LEAST_NOISE


@dataclass(frozen=True)
class FrameDictionary:
    """The known grid's echo from each grid point, in the cells that tell most of the channel."""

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

    def read(self, observation: Observation, noise: float) -> tuple[Complex, Real, float]:
        """The cells' values, the variance of noise and data in each, and the channel's power."""
        power = max(1 - noise / float(np.mean(np.abs(observation.y) ** 2)), 1 / observation.y.size)
        return observation.y[self.cells], noise + power * self.data_power, power


def _batches(positions: Real) -> Iterator[Real]:
    return (positions[first : first + _BATCH] for first in range(0, len(positions), _BATCH))


def _echoes(frame: Frame, grid: Complex, positions: Real) -> Complex:
    """[positions, cells]."""
    scheme = scheme_of(frame)
    slots = echoes(waveform_of(frame), scheme.to_slots(grid), *positions.T)
    return scheme.to_grid(slots).reshape(len(positions), -1)


@dataclass(eq=False, kw_only=True)
class AnyPilots(UniformGrid):
    """It reads the single pilot's window if there is one, and otherwise the whole frame.

    There the data counts as noise, whose variance differs from cell to cell.
    """

    takes_any_pilots = True
    _most_values: ClassVar[int] = 2**24  # of a whole frame's dictionary

    def __post_init__(self) -> None:
        super().__post_init__()
        pilots = self.frame.pilots
        if pilots is not None and pilots.any() and self.frame.streams == 1:
            self._pilot_dictionary = self._dictionary(None)

    def _fit(self, observation: Observation, trace: bool) -> Estimate:
        if observation.sent is not None:
            return self._fit_frame(observation, self._dictionary(observation.sent))
        if self.frame.pilots is None:
            return self._fit_window(observation)
        result = self._fit_frame(observation, self._pilot_dictionary)
        return result.changed(warnings=ambiguities(self.frame))

    @abstractmethod
    def _fit_window(self, observation: Observation) -> Estimate: ...

    @abstractmethod
    def _fit_frame(self, observation: Observation, dictionary: FrameDictionary) -> Estimate: ...

    def _dictionary(self, sent: Complex | None) -> FrameDictionary:
        return FrameDictionary.of(self.frame, self._positions, self._most_values, sent)

    def _report(
        self,
        observation: Observation,
        gains: Complex,
        positions: Real,
        noise: float,
        operations: int,
    ) -> Estimate:
        in_window = observation.sent is None and self.frame.pilots is None
        cells, points = 1 if in_window else observation.y.size, len(self._positions)
        return on_grid(
            observation, gains, positions, noise, cells, grid_points=points, operations=operations
        )
