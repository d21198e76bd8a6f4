"""Weighted least squares for a channel's coefficients, through one sent grid.

The Gram matrix G of the coefficients is taken as a Kronecker product, G_doppler (x) G_delay, which
each axis can absorb. Where that is poor and G is small, its exact inverse is kept as well.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.refined.whole_frame.measurement import Coefficients
from gridevo.estimators.refined.whole_frame.operators import Operator

UNSEEN = 1e-7
"""Of the largest eigenvalue: a direction with less is left out."""

WEAK = 0.02
"""Of the largest eigenvalue in time: a direction with less is one that only ICI shows."""

CHEAP, MOST_FULL = 500, 1000
"""Coefficients for which a full covariance is worth its cost, and for which it can be borne."""

SOLVABLE = 0.25
"""The share of a typical channel that one step misses."""

MOST_STEPS = 10
"""Of conjugate gradients."""


class Solution(NamedTuple):
    """Coefficients, what they leave of the cells that are read, and its weighted adjoint.

    `total` is the weighted energy of those cells.
    """

    coefficients: Complex
    residual: Complex
    gradient: Complex
    cross_spectra: Complex
    total: float


class Design:
    """All that does not depend on what was received.

    `weights` [N, M] are one over the cells' variances, up to a factor; 0 where a cell is not read.
    """

    def __init__(self, operator: Operator, weights: Real, weakest: float = UNSEEN) -> None:
        self.operator = operator
        self._all_weights = weights
        self.weights = weights[operator.rows]
        self.cells = int(np.count_nonzero(self.weights))
        self._constant = float(np.log(self.weights[self.weights > 0] / np.pi).sum())
        axes = operator.doppler.axis, operator.delay.axis
        # The Gram matrix of each axis is taken at a typical position on the other.
        doppler, delay = (
            axis.vectors(np.array([0.53 * axis.low + 0.47 * axis.high])) for axis in axes
        )
        gains = np.eye(doppler.size, dtype=complex)
        echoes = operator.echoes(gains, delay).reshape(doppler.size, -1)
        over_doppler = (echoes.conj() * self.weights.ravel()) @ echoes.T
        over_delay = operator.delay_gram(doppler[0], self.weights)
        self.information = float(np.vdot(delay, delay @ over_delay.T).real)
        roots = _root(over_doppler, weakest), _root(over_delay / self.information, UNSEEN)
        self.doppler, self.delay = (
            axis.transformed(root) for axis, root in zip(axes, roots, strict=True)
        )
        self._roots = roots
        self.inverse_roots = [(root / np.sum(np.abs(root) ** 2, axis=0)).conj().T for root in roots]
        if weakest > UNSEEN:
            self.inverse_roots[0] = _likeliest_inverse(roots[0], axes[0])
        self.shape = roots[0].shape[1], roots[1].shape[1]
        self.typical = self.whitened(doppler.T * delay).ravel()
        """The coefficients of a path of unit gain."""
        self.rank = float(min(self.shape[0] * self.shape[1], self.cells))
        self.covariance: Complex | None = None
        self.is_solvable = self.rank < 1.5 * SOLVABLE * self.cells
        """Whether a few steps solve the system. If not, only the engine's own fits approach it."""

    def chosen_by_cost(self, reused: bool) -> "Design":
        """Where the Kronecker product is too poor: with the exact inverse, if that is affordable.

        Else without the weak directions, if the fault lies in those. The ICI of a chirp, for one,
        looks like a change in its delay. They then act only through the exact residual.
        """
        mismatch, size = self._mismatch(), self.shape[0] * self.shape[1]
        if size > CHEAP and mismatch > SOLVABLE:
            simpler = Design(self.operator, self._all_weights, WEAK)
            simpler.is_solvable = simpler._mismatch() < SOLVABLE
            if simpler.is_solvable:
                return simpler
        bearable = (size / 1200) ** 2 if reused else size / 400
        if size <= (MOST_FULL if reused else CHEAP) and mismatch > min(bearable, 0.5):
            return self.made_exact()
        self.is_solvable = mismatch < SOLVABLE
        return self

    def made_exact(self) -> "Design":
        """With the exact inverse of the Gram matrix."""
        read = self.weights > 0
        echoes = self.echoes[:, read.ravel()]
        del self.echoes  # they may be many
        inverse, self.rank, logdet = ridge_inverse((echoes.conj() * self.weights[read]) @ echoes.T)
        self.covariance = inverse[None]
        self._constant -= logdet
        self.is_solvable = True
        return self

    def _mismatch(self) -> float:
        """The share of a typical channel that one step misses."""
        channels = np.exp(2j * np.pi * np.random.default_rng(0).random(self.zeros(2).shape))
        probes = self.whitened(channels)
        missed = probes - self.solution(channels, self.operator.apply(channels), 0).gradient
        return float(np.vdot(missed, missed).real / np.vdot(probes, probes).real)

    @cached_property
    def echoes(self) -> Complex:
        """[coefficients, cells of the rows that are read], in the whitened coordinates."""
        by_doppler, by_delay = self.inverse_roots
        return self.operator.echoes(by_doppler, by_delay).reshape(-1, self.weights.size)

    def zeros(self, antennas: int) -> Complex:
        """The coefficients of no channel."""
        return np.zeros((antennas, *map(len, self._roots)), complex)

    def solution(self, coefficients: Complex, residual: Complex, total: float) -> Solution:
        """With the gradient of `residual` [A, rows, M], in the whitened coordinates."""
        gradient, cross_spectra = self.operator.adjoint(residual * self.weights)
        gradient = self.inverse_roots[0].conj() @ gradient @ self.inverse_roots[1].conj().T
        return Solution(coefficients, residual, gradient, cross_spectra, total)

    def solved(self, now: Solution, least_steps: int = 0) -> Solution:
        """Steps of conjugate gradients, until what is left to fit is no more than noise."""
        direction, before = np.zeros_like(now.gradient), 1.0
        for taken in range(MOST_STEPS * self.is_solvable):
            step = self._step(now.gradient)
            explained = float(np.vdot(now.gradient, step).real)
            if explained == 0 or (taken >= least_steps and self._is_noise(now, explained)):
                break
            direction = step + direction * (explained / before)
            before = explained
            change = self._unwhitened(direction)
            echo = self.operator.apply(change)
            length = explained / self.misfit(echo)
            coefficients = now.coefficients + length * change
            now = self.solution(coefficients, now.residual - length * echo, now.total)
        return now

    def measurement(self, now: Solution, noise_var: float | None) -> Coefficients:
        """One more step from `now`, which need not be taken exactly, since it is small."""
        step, misfit = self._step(now.gradient), self.misfit(now.residual)
        # Unless the system was solved, the residual's side lobes are noise to the coefficients.
        most = self._noise_share(3 if self.is_solvable else 1) * misfit
        explained = min(float(np.vdot(now.gradient, step).real), most)
        return Coefficients(
            self.doppler,
            self.delay,
            self.whitened(now.coefficients) + step,
            self.covariance,
            self.cells,
            self.rank,
            (misfit - explained) * self.redundancy(now.residual),
            self.information,
            now.total,
            (noise_var or 0.0) * float(self.weights.max()),
            len(step) * self._constant,
        )

    def regularised(self, now: Solution) -> Complex:
        """The coefficients that Wiener's filter gives, for a channel anywhere in the range."""
        found = self.measurement(now, None)
        prior = np.outer(*(np.sum(np.abs(root) ** 2, axis=0) / len(root) for root in self._roots))
        prior *= found.energy / found.first_noise
        if self.covariance is None:
            return self._unwhitened(found.y * prior / (prior + 1))
        rows = found.y.reshape(len(found.y), -1)
        weighted = np.linalg.solve(self.covariance[0] + np.diag(prior.ravel()), rows.T).T
        return self._unwhitened(weighted.reshape(found.y.shape) * prior)

    def misfit(self, residual: Complex) -> float:
        """Its weighted energy."""
        return float(np.vdot(residual, residual * self.weights).real)

    def redundancy(self, residual: Complex) -> float:
        """How many antennas hear the same disturbance, as they do unknown data; 1 for noise.

        The engine takes the antennas as independent, so it must be told of so much more noise.
        """
        rows = residual.reshape(len(residual), -1)
        gram = (rows * self.weights.ravel()) @ rows.conj().T
        shared = np.vdot(gram, gram).real / (gram.trace().real ** 2 + 1e-300)
        return max(len(rows) * float(shared - 1 / max(self.cells - self.rank, 1)), 1.0)

    def whitened(self, coefficients: Complex) -> Complex:
        """In the coordinates where the Kronecker product is the identity."""
        return self._roots[0].T @ coefficients @ self._roots[1]

    def _unwhitened(self, coefficients: Complex) -> Complex:
        return self.inverse_roots[0].T @ coefficients @ self.inverse_roots[1]

    def _step(self, gradient: Complex) -> Complex:
        if self.covariance is None:
            return gradient
        return (gradient.reshape(len(gradient), -1) @ self.covariance[0].T).reshape(gradient.shape)

    def _is_noise(self, now: Solution, explained: float) -> bool:
        """Whether a step explains little more of the residual than it would of noise."""
        return explained <= max(self._noise_share(2) * self.misfit(now.residual), 1e-12 * now.total)

    def _noise_share(self, statistic: float) -> float:
        """The share of a residual that a step explains, if it has that F statistic."""
        return statistic * self.rank / (self.cells + (statistic - 1) * self.rank + 1e-3)


def ridge_inverse(gram: Complex) -> tuple[Complex, float, float]:
    """The inverse of a Gram matrix that may be singular, its rank, and its log determinant."""
    identity = np.eye(len(gram))
    ridge = UNSEEN * gram.diagonal().real.mean()
    factor = cho_factor(gram + ridge * identity)
    inverse = np.ascontiguousarray(cho_solve(factor, identity))
    rank = len(gram) - ridge * inverse.trace().real
    return (inverse + inverse.conj().T) / 2, rank, 2 * np.log(factor[0].diagonal().real).sum()


def _root(gram: Complex, least: float) -> Complex:
    """T with orthogonal columns, such that |c @ T|^2 = c^H gram c."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > least * values[-1]
    return vectors[:, kept].conj() * np.sqrt(values[kept])


def _likeliest_inverse(root: Complex, axis: Axis) -> Complex:
    """R with R @ root = I. It gives the directions that are left out their likeliest values."""
    powers = np.mean(np.abs(axis.vectors(axis.nodes)) ** 2, axis=0)
    scaled = np.sqrt(powers + UNSEEN * powers.max())
    return np.linalg.pinv(scaled[:, None] * root, rtol=0) * scaled
