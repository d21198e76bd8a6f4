"""What the paths leave over: how much of it is noise, and how much is a diffuse channel.

The diffuse part is a variance at each point of the search grid, flat in Doppler and smooth in
delay. Both it and the noise move toward the maximum of the evidence.

Vectors are kept as rows, so `precision` is the transpose of C^-1.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.search import Search, freedom
from gridevo.estimators.refined.sparse_fit import Fit
from gridevo.kernels.jit import stage
from gridevo.kernels.linalg import (
    CONJUGATE,
    SUBTRACT,
    inverse_from,
    matrix,
    multiply,
    padded,
    power,
    whitener,
)

_SIGNIFICANT = 1.0  # standard deviations by which a diffuse part must show to be kept


@stage
def residual_precision(fit: Fit, whiten: Complex, ridge: float) -> Complex:
    """The covariance of C^-1 times the residual: C^-1, less what the paths have absorbed.

    A slope has one real parameter, so it absorbs half of what an atom does.
    """
    paths, cells = len(fit.weights), len(whiten)
    size = 3 * paths
    tangents, gram = matrix(cells, size), matrix(size, size)
    for w in range(cells):
        for j in range(size):
            tangents[w, j] = fit.white[w, j + (j >= paths)]
    multiply(gram, tangents.T, tangents, CONJUGATE)
    for j in range(size):
        gram[j, j] += ridge + 1e-9 * gram[j, j].real
    mixing = whitener(gram)
    for j in range(paths, size):
        for j2 in range(size):
            mixing[j, j2] *= np.sqrt(0.5)
    back, basis = matrix(size, padded(cells)), matrix(size, padded(cells))
    multiply(back, tangents.T, whiten, CONJUGATE)
    multiply(basis, mixing[:, :size], back, 0)
    precision = inverse_from(whiten)
    multiply(precision, basis[:, :cells].T, basis, CONJUGATE | SUBTRACT)
    for w in range(cells):
        for w2 in range(cells):
            precision[w, w2] = precision[w, w2].conjugate()
    return precision


@stage
def noise_ratio(shape: Complex, left: Complex, precision: Complex) -> tuple[float, float]:
    """Seen over expected power along the noise's `shape`, and that expected power."""
    seen = expected = 0.0
    for w in range(len(shape)):
        for w2 in range(len(shape)):
            seen += (left[0, w].conjugate() * shape[w, w2] * left[0, w2]).real
            expected += (precision[w, w2] * shape[w, w2]).real
    return seen / max(expected, 1e-300), expected


@stage
def updated_variances(
    search: Search, fit: Fit, variances: Real, matched: Complex, norms: Real
) -> tuple[Real, float]:
    """One scoring step for the diffuse variances, and its size against all the noise."""
    delays, total = len(search.smoothing), 0.0
    for i in range(len(variances)):
        total += variances[i]
    shape, seen, expected = np.empty(len(variances)), np.zeros(delays), np.zeros(delays)
    for row in range(0, len(variances), delays):
        for j in range(delays):
            i = row + j
            shape[i] = variances[i] / total if total else search.shares[i]
            seen[j] += shape[i] * power(matched[i, 0])
            expected[j] += shape[i] * norms[i]
    all_seen, all_expected, cells = 0.0, 1e-300, freedom(fit)
    for j in range(delays):
        all_seen, all_expected = all_seen + seen[j], all_expected + expected[j]
    ratio = all_seen / all_expected
    share = total * all_expected / cells
    # A weak diffuse part fills few directions, so full steps would make it swing about.
    new_share = max(
        share + (ratio - 1) * (0.5 + min(share, 1.0) / 2 if total else 1), share * ratio / 2
    )
    if new_share < _SIGNIFICANT / np.sqrt(cells) / (2 if total else 1):
        return np.zeros(len(variances)), share

    new_total = new_share * cells / all_expected
    change = abs(new_share - share)
    for j in range(delays):
        # One cell's worth of prior holds each delay to the common ratio.
        local_seen, local_expected = ratio / delays, 1 / delays
        for j2 in range(delays):
            local_seen += search.smoothing[j, j2] * seen[j2] * total
            local_expected += search.smoothing[j, j2] * expected[j2] * total
        factor = local_seen / local_expected / ratio
        change += abs(factor - 1) * expected[j] * total / cells / 2
        for i in range(j, len(variances), delays):
            shape[i] *= new_total * factor
    return shape, change
