"""The two interfaces that the engine is written against.

A measurement is y = sum_p h_p a(k_p, l_p) + n at each antenna, where an atom a is the outer product
of two `Axis` vectors. A whitener stands for the covariance of n: noise, leaked data and DMC.
"""

from typing import NamedTuple, Protocol

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.fit import Fit


class Lattice(Protocol):
    """The whitened atoms of K Doppler vectors times L delay vectors, which are never all formed."""

    energies: Real
    """[B, K, L]."""

    def correlate(self, whitened: Complex) -> Complex:
        """[B, rows, K, L]: each atom's inner product with each of [B, rows, values]."""


class Whitener(Protocol):
    """B covariances: one that all antennas share, or one for each."""

    y: Complex
    """[B, antennas / B, values], the whitened measurement."""

    logdet: float
    """Of the covariance, summed over the antennas."""

    operations: int
    """The complex multiplications that it has taken so far."""

    def atoms(self, parameters: Real) -> Complex:
        """[B, 3 paths, values]: whitened atoms, their slopes in Doppler, and those in delay."""

    def lattice(self, by_doppler: Complex, by_delay: Complex) -> Lattice:
        """For vectors [K, values] and [L, values] of the measurement's two axes."""


class Leftover(NamedTuple):
    """What a round leaves for the noise to explain.

    Attributes:
        residual: [B, antennas / B, values], whitened, without the specular paths.
        basis: [B, paths, values], orthonormal rows that span their whitened atoms.
        energy: the part of the residual's energy that the DMC does not take.
    """

    residual: Complex
    basis: Complex
    energy: float


class Measurement(Protocol):
    """What the engine knows of one frame."""

    doppler: Axis
    delay: Axis

    energy: float
    """A rough guess of the channel's, at a mean antenna."""

    most_energy: float
    """What the power of the whole frame allows, which tells more than a faint pilot does."""

    first_noise: float

    y: Complex
    """[antennas, rows, columns]."""

    values_read: int
    """The received values that it stands for."""

    def whitener(self, fit: Fit) -> Whitener:
        """For the noise and the DMC of `fit`."""

    def error_variance(self, noise: float) -> float:
        """What one more complex unknown adds to the channel's squared error."""

    def next_noise(self, fit: Fit, whitener: Whitener, leftover: Leftover) -> float:
        """A better estimate than `fit.noise`, for which `whitener` was made."""

    def evidence_outside(self, noise: float) -> float:
        """The log likelihood of what was received but is not in y, since no path reaches it."""
