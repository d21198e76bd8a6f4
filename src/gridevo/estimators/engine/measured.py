"""What the engine is given: the caller's settings, and what a frame shows of its channel."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer
from gridevo.estimators.engine.problem import Disturbance
from gridevo.model.antennas import AntennaArray


@dataclass(frozen=True)
class Settings:
    """`Refined`'s options, checked."""

    resolution: tuple[float, float] | None
    threshold: float
    ridge: float
    max_paths: int | None
    max_rounds: int
    priors: bool
    array: AntennaArray
    faintest: float = 0.0  # the significance at which a path must be measured without shrinkage


class Measured(NamedTuple):
    """What a frame shows of its channel, in the cells of a `Response`."""

    y: Complex  # [antennas, cells]
    mixing: Complex  # see `Observation`
    known: Disturbance
    energy: float  # of the channel, roughly
    floor: float  # the variance of a lone path's gain, but for the white noise's part
    ceiling: float = 1e9  # on the channel's energy: scatter over a whole window looks like noise
    doubt: float = 0.0  # the energy of the error of any channel from which `known` follows
    on_bins: bool = False  # whether that channel lies on whole bins, and so leaks nothing
    margins: Integer = np.zeros((2, 0), int)  # see `fit`
