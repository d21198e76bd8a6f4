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
from gridevo.model.parts import antennas_of
from gridevo.model.paths import Paths

MAX_ITERATIONS = 20

LEAST_NOISE = 1e-9
"""Against a received data symbol."""

_SURE = 1e30  # an LLR that stands for infinity


class Setting(NamedTuple):
    """What is the same for all frames."""

    alphabet: Alphabet
    bits: int  # in a frame
    known: Complex  # the pilots [N, M]
    pilots: Complex  # the same as a plane
    sent_power: float  # of a cell, pilots included; at least 1


class Beliefs(NamedTuple):
    """What has been learnt of each frame. Grids are planes [frames, M, N].

    Each symbol is as if seen alone, at `values`, in Gaussian noise of variance 1 / `precisions`.
    """

    values: Complex
    precisions: Complex  # in both parts
    means: Complex  # of the posterior
    spreads: Complex  # its variance on each axis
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
        """Each frame's, as [paths, A]."""
        return [antennas_of(self.frame).gains(paths) for paths in self.paths]

    def no_beliefs(self) -> Beliefs:
        """Where a detector starts from."""
        frames, (n, m) = len(self.received), self.frame.shape
        values, precisions, means, spreads, tails = np.zeros(
            (5, frames, *self.setting.pilots.shape), np.complex64
        )
        counts = np.zeros((frames, m), np.int64), np.zeros(frames, np.int64), np.ones(frames, bool)
        return Beliefs(values, precisions, means, spreads, tails, np.zeros((frames, n)), *counts)

    def priors(self) -> Complex:
        """`llrs` on the data cells, as `symbols` takes them."""
        frames, mask, setting = len(self.received), self.frame.data_mask, self.setting
        if self.llrs is None:
            return np.zeros((frames, 0, *setting.pilots.shape), np.complex64)
        _, depth, axes, _ = setting.alphabet
        grids, parts = (
            np.zeros((frames, *mask.shape, depth), complex),
            self.llrs.clip(-_SURE, _SURE),
        )
        grids[:, mask] = parts.reshape(frames, -1, depth, axes) @ np.array([1, 1j])[:axes]
        return as_planes(grids.transpose(0, 3, 2, 1))


@lru_cache(maxsize=8)
def _setting(frame: Frame, constellation: Constellation) -> Setting:
    pilots = frame.embed()
    return Setting(
        alphabet_of(constellation, frame.data_mask),
        int(np.count_nonzero(frame.data_mask)) * constellation.bits_per_symbol,
        pilots,
        as_planes(pilots.T),
        1 + float(np.mean(np.abs(pilots) ** 2)),
    )
