"""What every equaliser answers, and the conjugate gradients of those that need the whole channel.

The unknowns are the cells of each stream: under OFDM those with data, as [S, cells]. For a Gaussian
prior of mean m and diagonal variance V, the linear MMSE estimate is

    m + Z H^H (y - H m),      Z = (H^H H + R)^-1,      R = noise / V.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from gridevo.arrays import Complex, Integer, Real, energy

Product = Callable[[Complex], Complex]

_SOLVED = 0.003  # of the posterior variance: what conjugate gradients may leave
_MAX_STEPS = 60
_NO_SHARE = 1e-18
_LOADING = 1e-5  # of a Gram matrix's diagonal, which keeps it regular in single precision


class Inverse(NamedTuple):
    """Z, or something near it."""

    times: Product
    diagonal: Real
    shares: Real  # the diagonal of Z H^H H: how much of each prior variance is removed

    def precisions(self, noise: Real | float) -> Real:
        """One over the error variance of each unbiased estimate."""
        return np.maximum(self.shares, _NO_SHARE) / (self.diagonal * noise)

    def unbiased(self, prior: Complex, change: Complex) -> Complex:
        """The estimate that owes nothing to a cell's own prior, from the MMSE one less `prior`."""
        return prior + change / np.maximum(self.shares, _NO_SHARE)


class Solution(NamedTuple):
    """The linear MMSE estimate less the prior mean, and the residual's energy in each group."""

    change: Complex
    residuals: Real
    steps: int = 1
    converged: bool = True


class Equaliser(ABC):
    """One frame's linear problem. Data cells of the same group have the same noise."""

    groups: Integer
    """[cells]: each cell's, in rising order."""

    observations: Real
    """[groups]: how many received values each residual has."""

    pools = False
    """Whether many cells share a variance. Variances and ratios then broadcast over the cells."""

    data_shares: Real
    """If so, the share of those cells that carry data."""

    share_limits: tuple[float, float]
    """The least and the most that a posterior variance counts for, against its estimate's."""

    @abstractmethod
    def inverse(self, ratios: Real) -> Inverse:
        """For R, whose diagonal is `ratios`."""

    @abstractmethod
    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        """`noise` is the least of any group's."""

    def pooled(self, variances: Real) -> Real:
        """Each cell's variance as the equaliser takes it, which may be a mean over many."""
        return variances

    def by_cell(self, values: Real) -> Real:
        """[cells], from a value for each group."""
        return values.astype(np.float32)[self.groups]

    def sums(self, values: Real) -> Real:
        """[groups], of values [any, cells]."""
        firsts, filled = self._runs
        sums = np.zeros(len(self.observations))
        sums[filled] = np.add.reduceat(values, firsts, axis=1).sum(axis=0)
        return sums

    @cached_property
    def _runs(self) -> tuple[Integer, Integer]:
        """Where each group that has cells begins, and which it is."""
        firsts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        return firsts, self.groups[firsts]


def cell_share_limits(streams: int) -> tuple[float, float]:
    """`share_limits` under OFDM. At 1, the next prior would tell nothing.

    A few streams in one cell confirm each other's errors, unless each keeps some variance.
    """
    return (0.0, 0.7) if streams == 1 else (0.35, 0.85)


class Iterative(Equaliser):
    """Its `inverse` only preconditions conjugate gradients on the whole channel."""

    received: Complex
    """What `_forward` is to explain: weighted as the channel is."""

    power = 1.0
    """What an unknown of unit power arrives with."""

    tolerance = _SOLVED
    max_steps = _MAX_STEPS
    _last: tuple[Complex, Complex, Complex] | None = None  # a solution, its residual, and H^H that

    def solve(self, prior: Complex, ratios: Real, inverse: Inverse, noise: float) -> Solution:
        """It stops on the preconditioned gradient's energy: the error in the posterior's metric."""
        limit = self.tolerance * noise * float(self.sums(inverse.shares).sum())
        # The last guess is added too, and it is the more exact the stronger the prior is.
        limit *= (1 + float(ratios.min()) / (4 * self.power)) ** 2
        # While the prior is weak, the last solution is nearer than its mean.
        if self.pools and self._last and ratios.max() <= self.power:
            change, residual, matched = self._last[0] - prior, *self._last[1:]
        else:
            residual = self.received - self._forward(prior)
            change, matched = np.zeros_like(prior), self._adjoint(residual)
        direction: Complex = change
        size, loads = 1.0, ratios.astype(matched.dtype)
        for step in range(self.max_steps + 1):
            gradient = matched - loads * change
            guess = inverse.times(gradient)
            size, size_before = float(np.vdot(gradient, guess).real), size
            if step == self.max_steps or not size > limit:
                break
            direction = guess + size / size_before * direction if step else guess
            image = self._forward(direction)
            curvature = energy(image) + float(np.vdot(direction, loads * direction).real)
            length = size / max(curvature, size * 1e-9)
            change += length * direction
            image *= length
            residual -= image
            matched -= self._adjoint(image)
        self._last = prior + change, residual, matched
        change += guess * (ratios / (ratios + 0.1 * self.power))
        return Solution(change, self._energies(residual), step, step < self.max_steps)

    @abstractmethod
    def _forward(self, unknowns: Complex) -> Complex:
        """H x."""

    @abstractmethod
    def _adjoint(self, residual: Complex) -> Complex:
        """H^H y."""

    @abstractmethod
    def _energies(self, residual: Complex) -> Real:
        """[groups]."""


def gram_of(response: Complex) -> Complex:
    """H^H H as [S, S, ...], for many small matrices [A, S, ...]."""
    gram = response[0].conj()[:, None] * response[0]
    for antenna in response[1:]:
        gram += antenna.conj()[:, None] * antenna
    return gram


def products(matrices: Complex, vectors: Complex) -> Complex:
    """[I, ...], of many small matrices [I, J, ...] and vectors [J, ...]."""
    total = matrices[:, 0] * vectors[0]
    for j in range(1, len(vectors)):
        total += matrices[:, j] * vectors[j]
    return total


def inverted(gram: Complex, ratios: Real) -> Complex:
    """(gram + diag(ratios))^-1 for many small matrices [S, S, ...], by Gauss and Jordan."""
    if len(gram) == 1:
        return cast(Complex, 1 / (gram.real + ratios))
    matrix = np.broadcast_to(gram, np.broadcast_shapes(gram.shape, ratios.shape)).copy()
    for s, ratio in enumerate(ratios):
        matrix[s, s] += np.maximum(ratio, _LOADING * gram[s, s].real)
    for s in range(len(matrix)):
        scale, column = 1 / np.maximum(matrix[s, s].real, ratios[s]), matrix[:, s].copy()
        matrix[:, s] = 0
        matrix[s, s] = 1
        matrix[s] *= scale
        for other in range(len(matrix)):
            if other != s:
                matrix[other] -= column[other] * matrix[s]
    return matrix


def diagonals(inverse: Complex, gram: Complex) -> tuple[Real, Real]:
    """[S, ...]: those of `inverse`, and of its product with the Hermitian `gram`."""
    if len(gram) == 1:
        return inverse[0].real, inverse[0].real * gram[0].real
    own = np.arange(len(gram))
    return inverse[own, own].real, np.sum((inverse * gram.conj()).real, axis=1)
