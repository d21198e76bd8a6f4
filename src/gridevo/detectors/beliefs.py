"""What all detectors are given, and what they learn of each sent cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.detectors.symbols import Alphabet, alphabet_of
from gridevo.kernels.planes import as_planes
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation
from gridevo.model.parts import response_in
from gridevo.model.paths import Paths
from gridevo.model.streams import gains_of, pilots_of

MAX_ITERATIONS = 20

LEAST_NOISE = 1e-9
"""Against a received data symbol."""

DAMPING = 0.8
"""The weight of a new message."""

SETTLED = 0.02
"""The change in the symbols' means, against their variance, that ends the work."""

CERTAIN = 1e-6
"""A variance that counts as none."""

MODEL_ERROR = 0.003
"""Of the noise: what the form in which `ep` holds a channel may leave out."""

_SILENT = 1e-6  # the size of no channel at all, against the received grid's or the noise's
_SURE = 1e30  # an LLR that stands for infinity


class Limits(NamedTuple):
    """The least noise, whether more is to be learnt, and the most iterations."""

    floor: float
    learn: bool
    iterations: int


class Setting(NamedTuple):
    """What is the same for all frames."""

    alphabet: Alphabet
    bits: int  # in a frame
    known: Complex  # the pilots, in the shape of a sent grid
    pilots: Complex  # the first stream's, as a plane
    sent_power: float  # of a cell, pilots included; at least 1


class Beliefs(NamedTuple):
    """What has been learnt of each frame. Grids are planes [frames x streams, M, N].

    Each symbol is as if received alone, at `values`, in noise of variance 1 / `precisions`.
    """

    values: Complex
    precisions: Complex  # in both parts
    means: Complex  # of the posterior
    variances: Complex  # its variance on each axis
    tails: Complex  # how far that noise is from Gaussian, in both parts; see `reliability`
    noise: Real  # [frames, N]: in each slot, in the received grid's units
    runs: Integer  # [frames, M]: the rows that `ep` gave one variance; see `Sounding`
    iterations: Integer
    converged: Mask


@dataclass(frozen=True)
class Task:
    """Grids [frames, A, N, M] to detect, each of which came through its own paths.

    `noise_var` is None if unknown. `llrs` are a decoder's [frames, bits], if there are any.
    """

    frame: Frame
    constellation: Constellation
    received: Complex
    paths: Sequence[Paths]
    noise_var: float | None
    llrs: Real | None = None
    max_iterations: int = MAX_ITERATIONS

    @property
    def setting(self) -> Setting:
        return _setting(self.frame, self.constellation)

    @cached_property
    def gains(self) -> list[Complex]:
        """Each frame's, as [paths, A, S]."""
        return [gains_of(self.frame, paths) for paths in self.paths]

    def size(self, index: int) -> float:
        """The norm of one frame's gains, or 0 if nothing can be detected through them."""
        gains = self.gains[index]
        if (response := response_in(self.frame, self.paths[index])) is not None:
            gains = response / self.frame.data_mask.size**0.5
        size = float(np.hypot.reduce(np.abs(gains), axis=None, initial=0))
        received = self.received[index]
        least = _SILENT * max(np.abs(received).sum() / received.size, (self.noise_var or 0) ** 0.5)
        return size if size > least and self.setting.bits else 0.0

    def streams_of(self, index: int) -> slice:
        """The planes of one frame."""
        return slice(index * self.frame.streams, (index + 1) * self.frame.streams)

    @cached_property
    def places(self) -> Integer:
        """[S, data cells]: where the symbols lie in one frame's flattened planes."""
        (rows, columns), plane = np.nonzero(self.frame.data_mask), self.setting.pilots
        return columns * plane.shape[1] + rows + plane.size * np.arange(self.frame.streams)[:, None]

    def cells(self, planes: Complex) -> Complex:
        """[..., S, data cells], from one frame's planes [..., S, M, N]."""
        return planes.reshape(*planes.shape[:-3], -1).take(self.places, axis=-1)

    def no_beliefs(self) -> Beliefs:
        """Where a detector starts from."""
        frames, (n, m) = len(self.received), self.frame.shape
        values, precisions, means, variances, tails = np.zeros(
            (5, frames * self.frame.streams, *self.setting.pilots.shape), np.complex64
        )
        counts = np.zeros((frames, m), np.int64), np.zeros(frames, np.int64), np.ones(frames, bool)
        return Beliefs(values, precisions, means, variances, tails, np.zeros((frames, n)), *counts)

    def priors(self) -> Complex:
        """`llrs` on the data cells of each stream of each frame, as `symbols` takes them."""
        count, mask = len(self.received) * self.frame.streams, self.frame.data_mask
        if self.llrs is None:
            return np.zeros((count, 0, *self.setting.pilots.shape), np.complex64)
        _, depth, axes, _ = self.setting.alphabet
        parts = self.llrs.clip(-_SURE, _SURE).reshape(count, -1, depth, axes)
        grids = np.zeros((count, *mask.shape, depth), complex)
        grids[:, mask] = parts @ np.array([1, 1j])[:axes]
        return as_planes(grids.transpose(0, 3, 2, 1))


@lru_cache(maxsize=8)
def _setting(frame: Frame, constellation: Constellation) -> Setting:
    pilots = pilots_of(frame)
    return Setting(
        alphabet_of(constellation, frame.data_mask),
        frame.streams * int(np.count_nonzero(frame.data_mask)) * constellation.bits_per_symbol,
        pilots.reshape(frame.sent_shape),
        as_planes(pilots[0].T),
        1 + float(np.mean(np.abs(pilots) ** 2)),
    )
