"""The constellation's half of detection: from symbols observed in Gaussian noise to means and bits.

The two axes of a square constellation are independent, so each is taken as one real symbol.
"""

from functools import cached_property

import numpy as np

from gridevo.arrays import Complex, Integer, Mask, Real
from gridevo.kernels.jit import kernel
from gridevo.model.modulation import Constellation, axis_levels

_NEGLIGIBLE = -32  # the logarithm of a weight, short of slow subnormal numbers
_SMALLEST = -85  # the same where the weight is not multiplied
_SURE = 1e30  # an LLR that stands for infinity


class Denoiser:
    """Symbols of any shape, with a decoder's `llrs` for their bits in turn, if there are any.

    Cells outside a `mask` are known to be empty, and `llrs` leaves them out.
    """

    def __init__(
        self, points: Constellation, llrs: Real | None = None, mask: Mask | None = None
    ) -> None:
        self._levels, self.mask = axis_levels(points).astype(np.float32), mask
        self.depth = len(self._levels).bit_length() - 1  # bits on one axis
        self.axes = points.bits_per_symbol // self.depth
        self._priors = None if llrs is None else self._by_axis(llrs)

    @property
    def step(self) -> float:
        """The distance between neighbouring points."""
        return 2 * float(np.abs(self._levels).min())

    def __call__(self, values: Complex, precisions: Real) -> tuple[Complex, Real]:
        """The posterior means and variances, in noise of variance 1 / `precisions`."""
        weights = self._log_weights(values, precisions, self._all_penalties, _NEGLIGIBLE)
        means, variances = _moments(self._levels, np.exp(weights, out=weights))
        means, variances = means.reshape(values.shape), variances.reshape(values.shape)
        if self.mask is None:
            return means, variances
        return means * self.mask, variances * self.mask

    def prior(self, shape: tuple[int, ...]) -> tuple[Complex, Real]:
        """The means and variances before anything is received."""
        means, variances = np.zeros(shape, np.complex64), np.ones(shape, np.float32)
        if self._priors is not None:
            return self(means, 0 * variances)
        return means, variances if self.mask is None else variances * self.mask

    def llrs(self, values: Complex, precisions: Real) -> Real:
        """[bits of a symbol, cells]. Each leaves its own prior out."""
        llrs = np.empty((self.depth, self.axes, values.size), np.float32)
        for bit in range(self.depth):
            if not bit or self._priors is not None:
                logs = self._log_weights(values, precisions, self._penalties(but=bit), -np.inf)
                weights = np.exp(np.maximum(logs, _SMALLEST))
            # The second axis is the bit's value, and the first and third are the other bits'.
            shape = 2**bit, 2, len(logs) // 2 ** (bit + 1), *logs.shape[1:]
            largest = logs.reshape(shape).max(axis=(0, 2))
            sums = np.log(weights.reshape(shape).sum(axis=(0, 2)))
            # A sum that is too small for single precision is taken as its largest term.
            zero, one = np.where(largest > _SMALLEST + 10, sums, largest)
            llrs[bit] = zero - one
        return llrs.reshape(self.depth * self.axes, values.size)

    def nearest(self, values: Complex) -> Complex:
        """Hard decisions."""
        points = (self._levels.min() + self.step * self._ranks(values)).view(np.complex64)
        return points if self.axes == 2 else points.real.astype(np.complex64)

    def labels(self, values: Complex) -> Integer:
        """[..., 2 cells]: those of the hard decisions, on the real and imaginary axis in turn."""
        return np.argsort(self._levels).astype(np.uint8).take(self._ranks(values).astype(np.intp))

    def _ranks(self, values: Complex) -> Real:
        parts = np.ascontiguousarray(values, np.complex64).view(np.float32)
        return np.rint((parts - self._levels.min()) / self.step).clip(0, len(self._levels) - 1)

    def in_use(self, values: Complex) -> Complex:
        """The part of `values` that lies in the cells, and on the axes, that carry data."""
        on_axes = values if self.axes == 2 else values.real + 0j
        return on_axes if self.mask is None else on_axes * self.mask

    def _log_weights(
        self, values: Complex, precisions: Real, penalties: Real, least: float
    ) -> Real:
        each = np.empty(values.shape, np.float32)
        each[:] = precisions
        flat = values.astype(np.complex64, copy=False).ravel()
        return _log_weights(self._levels, flat, each.ravel(), penalties, float(least))

    def _by_axis(self, llrs: Real) -> Real:
        """[bits on an axis, axes, cells]."""
        by_cell = llrs.clip(-_SURE, _SURE).reshape(-1, self.depth, self.axes)
        if self.mask is not None:
            with_data, by_cell = by_cell, np.zeros((self.mask.size, self.depth, self.axes))
            by_cell[self.mask.ravel()] = with_data
        return np.ascontiguousarray(by_cell.transpose(1, 2, 0), np.float32)

    @cached_property
    def _all_penalties(self) -> Real:
        return self._penalties()

    def _penalties(self, but: int | None = None) -> Real:
        """[levels or 0, axes, cells]: how much less likely the priors make each, as a logarithm."""
        if self._priors is None:
            return np.zeros((0, self.axes, 0), np.float32)
        penalties = np.zeros((len(self._levels), *self._priors.shape[1:]), np.float32)
        for bit, llrs in enumerate(self._priors):
            if bit != but:
                by_value = penalties.reshape(2**bit, 2, 2 ** (self.depth - 1 - bit), *llrs.shape)
                by_value[:, 0] += np.maximum(-llrs, 0)
                by_value[:, 1] += np.maximum(llrs, 0)
        return penalties


@kernel
def _log_weights(
    levels: Real, values: Complex, precisions: Real, penalties: Real, least: float
) -> Real:
    """[levels, axes, cells]: the log posterior less its greatest, but no lower than `least`."""
    axes, cells = penalties.shape[1], len(values)
    logs = np.empty((len(levels), axes, cells), np.float32)
    parts, best = np.empty(cells, np.float32), np.empty(cells, np.float32)
    for axis in range(axes):
        for k in range(cells):
            parts[k], best[k] = values[k].imag if axis else values[k].real, -np.inf
        for label in range(len(levels)):
            level, own = levels[label], logs[label, axis]
            for k in range(cells):
                own[k] = (parts[k] + parts[k] - level) * level * precisions[k]
            if len(penalties):
                for k in range(cells):
                    own[k] -= penalties[label, axis, k]
            for k in range(cells):
                best[k] = max(best[k], own[k])
        for label in range(len(levels)):
            for k in range(cells):
                logs[label, axis, k] = max(logs[label, axis, k] - best[k], np.float32(least))
    return logs


@kernel
def _moments(levels: Real, weights: Real) -> tuple[Complex, Real]:
    """Each cell's mean and variance, from the `weights` [levels, axes, cells]."""
    _, axes, cells = weights.shape
    parts, scales = np.zeros((2, cells), np.float32), np.zeros((2, cells), np.float32)
    means, variances = np.empty(cells, np.complex64), np.zeros(cells, np.float32)
    for axis in range(axes):
        mean, scale = parts[axis], scales[axis]
        for label in range(len(levels)):
            level, weight = levels[label], weights[label, axis]
            for k in range(cells):
                scale[k] += weight[k]
                mean[k] += weight[k] * level
        for k in range(cells):
            scale[k] = np.float32(1) / scale[k]
            mean[k] *= scale[k]
        for label in range(len(levels)):
            level, weight = levels[label], weights[label, axis]
            for k in range(cells):
                variances[k] += weight[k] * scale[k] * (mean[k] - level) * (mean[k] - level)
    for k in range(cells):
        means[k] = complex(parts[0, k], parts[1, k])
    return means, variances
