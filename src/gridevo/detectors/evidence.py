"""What a detector has learnt of each cell, before the constellation has its say."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.kernels.jit import kernel
from gridevo.model.modulation import Constellation


@dataclass(frozen=True)
class Evidence:
    """Each symbol as if seen alone in Gaussian noise: `values` [N, M], `variances` [M]."""

    values: Complex
    variances: Real
    soft: Complex  # [N, M]: the detector's own mean of each data symbol
    noise: float  # against a received data symbol
    iterations: int
    converged: bool


def posterior(
    constellation: Constellation,
    mask: Mask,
    values: Complex,
    variances: Real,
    prior_llrs: Real | None = None,
) -> tuple[Complex, Real]:
    """Each cell's mean, and each column's summed variance. Cells outside `mask` are zero."""
    if prior_llrs is None:
        return denoise(constellation._levels, constellation._axes, mask, values, variances)
    logs = log_posteriors(constellation, mask, values, variances, prior_llrs)
    weights = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    means, spreads = np.zeros(mask.shape, complex), np.zeros(mask.shape)
    means[mask] = weights @ constellation.points
    spreads[mask] = weights @ np.abs(constellation.points) ** 2 - np.abs(means[mask]) ** 2
    return means, spreads.clip(0).sum(axis=0)


def log_posteriors(
    constellation: Constellation, mask: Mask, values: Complex, variances: Real, prior_llrs: Real
) -> Real:
    """[data cells, points], up to a constant for each cell."""
    distances = np.abs(values[..., None] - constellation.points) ** 2 / variances[:, None]
    width = constellation.bits_per_symbol
    return -distances[mask] - prior_llrs.reshape(-1, width) @ labels(width).T


def labels(width: int) -> Mask:
    """[points, bits]."""
    return np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1 == 1


def extrinsic(
    values: Complex, variances: Real, means: Complex, spreads: Real
) -> tuple[Complex, Real]:
    """The mean and variance that the constellation adds to `values`: the posterior over them.

    Unlike the posterior mean, this one is not correlated with the noise in `values`.
    """
    share = (spreads / variances).clip(1e-9, 0.95)
    return (means - share * values) / (1 - share), variances * share / (1 - share)


def pooled(sums: Real, counts: Real, whole_columns: int) -> Real:
    """Means by column, with one mean over the first `whole_columns`."""
    means = sums / np.maximum(counts, 1)
    means[:whole_columns] = sums[:whole_columns].sum() / max(float(counts[:whole_columns].sum()), 1)
    return means


@kernel
def denoise(
    levels: Real, axes: int, mask: Mask, values: Complex, variances: Real
) -> tuple[Complex, Real]:
    """`posterior`, one real axis at a time."""
    parts = values.view(np.float64)
    means, spreads = np.zeros(parts.shape), np.zeros(len(variances))
    for row in range(parts.shape[0]):
        for index in range(0, parts.shape[1], 3 - axes):
            column, seen = index // 2, parts[row, index]
            if not mask[row, column]:
                continue
            nearest, total, first, second = np.inf, 0.0, 0.0, 0.0
            for level in levels:
                nearest = min(nearest, level * (level - 2 * seen))
            for level in levels:
                excess = (level * (level - 2 * seen) - nearest) / variances[column]
                weight = 1.0 if excess <= 0 else np.exp(-excess) if excess < 30 else 0.0
                total += weight
                first += weight * level
                second += weight * level**2
            means[row, index] = first / total
            spreads[column] += max(second / total - (first / total) ** 2, 0.0)
    return means.view(np.complex128), spreads
