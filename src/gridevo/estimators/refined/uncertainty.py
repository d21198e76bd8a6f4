"""Standard errors of fitted paths, from the curvature of the misfit."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.refined.search import significance
from gridevo.estimators.refined.sparse_fit import Fit, Prior
from gridevo.kernels.jit import stage
from gridevo.kernels.linalg import inverse_from, matrix, power, whitener

TYPICAL_PATHS = 5

PRESSED = 9.0
"""The fall in misfit that a path at the range's edge must promise beyond it."""


class Uncertainty(NamedTuple):
    """For each of P paths. The errors take no account of a prior on the positions."""

    errors: Real  # [P, 3]: of the Doppler, the delay and the gain
    significance: Real  # [P]: the rise in misfit without it
    alone: Real  # [P]: its whitened energy
    weight_covariance: Complex  # [P, P], with the positions held
    beyond: Real  # [P, 2]: how far beyond the range each position would go if it could


@stage
def uncertainty(
    table: AtomTable, prior: Prior, fit: Fit, level: float
) -> tuple[Uncertainty, float]:
    """And the paths' cost in log evidence. `level` is the variance of a whitened cell."""
    paths, bounds, rates = len(fit.weights), table.bounds, table.phase_rates
    information, beyond = matrix(2 * paths, 2 * paths), np.zeros((paths, 2))
    for i in range(2 * paths):
        for j in range(2 * paths):
            information[i, j] = 2 * fit.curvature[i, j] / level
        low, high, place = bounds[0, i % 2], bounds[1, i % 2], fit.positions[i // 2, i % 2]
        # A uniform prior keeps the error of a faint path below the range's size.
        information[i, i] += 12 / (high - low) ** 2 if high > low else 1e40
        step = fit.pull[i] / (fit.curvature[i, i] + 1)
        if not low <= place + step <= high and step * fit.pull[i] > PRESSED * level:
            beyond[i // 2, i % 2] = step
    factor = whitener(information)
    covariance = inverse_from(factor)

    errors, by_position = np.empty((paths, 3)), np.empty(2 * paths, np.complex128)
    significances, alone, among = np.empty(paths), np.zeros(paths), matrix(paths, paths)
    for p in range(paths):
        for i in range(2 * paths):
            by_position[i] = fit.explained[p, 1 + i] * fit.weights[i // 2]
        for axis in range(2):
            errors[p, axis] = np.sqrt(max(covariance[2 * p + axis, 2 * p + axis].real, 0.0))
            rate = rates[axis] + rates[2] * fit.positions[p, 1 - axis]
            by_position[2 * p + axis] += 1j * rate * fit.weights[p]
        variance = level * fit.weight_covariance[p, p].real
        for i in range(2 * paths):
            for j in range(2 * paths):
                variance += (by_position[i].conjugate() * by_position[j] * covariance[i, j]).real
        errors[p, 2], significances[p] = np.sqrt(max(variance, 0.0)), significance(fit, p) / level
        for w in range(len(fit.white)):
            alone[p] += power(fit.white[w, p] * fit.weights[p]) / level
        for q in range(paths):
            among[p, q] = level * fit.weight_covariance[p, q]
    # Each unknown costs as much as the data has narrowed it, given the unknowns before it.
    gains, total = whitener(among.copy()), 0.0
    for p in range(paths):
        cost = np.log1p(gains[p, p].real ** 2 / prior.ridge) - np.log(TYPICAL_PATHS)
        for axis in range(2):
            width = bounds[1, axis] - bounds[0, axis]
            error = factor[2 * p + axis, 2 * p + axis].real
            if prior.stiffness and not axis:
                cost += np.log1p(0.5 / prior.stiffness / error**2) / 2
            elif prior.whole_delays if axis else prior.whole_dopplers:
                cost += np.log1p(width)
            else:
                cost += np.log1p(width / (error * np.sqrt(2 * np.pi)))
        # A path that costs more than it brings might as well be left out.
        total += min(cost, significances[p])
    if prior.stiffness:
        total += np.log1p((bounds[1, 0] - bounds[0, 0]) * np.sqrt(prior.stiffness / np.pi))
    return Uncertainty(errors, significances, alone, among, beyond), total
