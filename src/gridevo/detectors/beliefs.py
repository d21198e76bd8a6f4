"""What all detectors are given, and what they learn of each sent cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.linear.channel import GridChannel, data_cells, data_grids
from gridevo.detectors.linear.ofdm import CellEqualiser
from gridevo.detectors.symbols import Denoiser
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import response_in
from gridevo.model.paths import Paths, scaled
from gridevo.model.streams import gains_of

MAX_ITERATIONS = 20

LEAST_NOISE = 1e-9
"""Against a received data symbol."""

_SILENT = 1e-6  # the size of no channel at all, against the received grid's or the noise's


@dataclass
class Beliefs:
    """Each symbol is as if received alone, at `values`, in noise of variance 1 / `precisions`.

    The arrays are grids [S, N, M]. Within OFDM's iteration they are the data cells [S, cells].
    """

    values: Complex
    precisions: Real
    means: Complex  # of the posterior
    variances: Real
    noise: Real  # of each group of cells within the iteration, and afterwards of each slot
    noise_errors: Real  # the relative variance of each learnt noise
    tails: Real  # how far the noise in `values` is from Gaussian; see `reliability`
    pooled_variances: Real  # the mean over the data cells that `ep` gave one variance
    iterations: int = 0
    converged: bool = True
    channel: GridChannel | None = None  # that `ep` worked with, whose gains have unit norm
    cells: CellEqualiser | None = None  # on that channel, if `list_search` is to give the LLRs

    @classmethod
    def at(cls, denoiser: Denoiser, values: Complex, precisions: Real, noise: Real) -> "Beliefs":
        """Those that follow from Gaussian estimates."""
        if precisions.any():
            means, variances = denoiser(values, precisions)
        else:
            means, variances = denoiser.prior(values.shape)
        tails = np.zeros_like(variances)
        return cls(values, precisions, means, variances, noise, 0 * noise, tails, variances)

    def on_grids(self, frame: Frame) -> "Beliefs":
        """From those of the data cells."""
        names = "values", "precisions", "means", "variances", "tails", "pooled_variances"
        grids: dict[str, Any] = {name: data_grids(frame, getattr(self, name)) for name in names}
        return replace(self, **grids)


@dataclass(frozen=True)
class Task:
    """Grids [A, N, M] to detect, which came through `paths`.

    `noise_var` is None if unknown. `llrs` are a decoder's, one for each bit, if there are any.
    """

    frame: Frame
    constellation: Constellation
    received: Complex
    paths: Paths
    noise_var: float | None
    llrs: Real | None = None
    max_iterations: int = MAX_ITERATIONS

    @property
    def bits(self) -> int:
        """How many the frame carries."""
        cells = int(np.count_nonzero(self.frame.data_mask))
        return self.frame.streams * cells * self.constellation.bits_per_symbol

    @cached_property
    def denoiser(self) -> Denoiser:
        """For the data cells [S, cells]."""
        return Denoiser(self.constellation, self.llrs)

    @cached_property
    def size(self) -> float:
        """The norm of the gains, or 0 if nothing can be detected through them."""
        gains = gains_of(self.frame, self.paths)
        if (response := response_in(self.frame, self.paths)) is not None:
            gains = response / self.frame.data_mask.size**0.5
        size = float(np.hypot.reduce(np.abs(gains), axis=None, initial=0))
        mean_size = np.abs(self.received).sum() / self.received.size
        least = _SILENT * max(mean_size, (self.noise_var or 0) ** 0.5)
        return size if size > least and self.bits else 0.0

    @property
    def least_noise(self) -> float:
        """The floor under the noise of a `normalised` task."""
        return max(self.noise_var or 0, LEAST_NOISE)

    def normalised(self) -> "Task":
        """The same for gains of unit norm."""
        size, paths = self.size, scaled(self.paths, 1 / self.size)
        noise_var = self.noise_var and self.noise_var / size / size
        return replace(self, received=self.received / size, paths=paths, noise_var=noise_var)

    def beliefs_at(self, values: Complex, precisions: Real, noise: float) -> Beliefs:
        """Those that follow from Gaussian estimates of the data cells [S, cells]."""
        shape, noises = (self.frame.streams, -1), np.full(self.frame.doppler_bins, noise)
        cells = Beliefs.at(self.denoiser, values.reshape(shape), precisions.reshape(shape), noises)
        return cells.on_grids(self.frame)

    def no_beliefs(self, noise: float) -> Beliefs:
        """What is known before anything is received."""
        shape = self.frame.streams, *self.frame.shape
        nothing = data_cells(self.frame, np.zeros(shape, np.complex64))
        return self.beliefs_at(nothing, nothing.real, noise)
