"""Standard errors of fitted paths, from the curvature of the misfit."""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.estimators.refined.search import Search, significance
from gridevo.estimators.refined.sparse_fit import Fit
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, inverse_from, matrix, power, whitener

_SEPARATE = 4.0  # standard errors between two paths that are told apart
_SHOWN = 2.0  # above the threshold: noise alone then shows a path in about one frame of 50
_PRESSED = 9.0  # the fall in misfit that a path at the window's edge must promise beyond it


@kernel
def path_errors(search: Search, fit: Fit) -> tuple[Real, Mask, Mask, Real]:
    """For each path: [Doppler, delay, gain] errors, whether to show it, and whether it is crowded.

    Last comes how far beyond the window each position would go if it could, as [paths, 2].
    """
    paths, bounds, rates = len(fit.weights), search.table.bounds, search.table.phase_rates
    information, beyond = matrix(2 * paths, 2 * paths), np.zeros((paths, 2))
    for i in range(2 * paths):
        for j in range(2 * paths):
            information[i, j] = 2 * fit.curvature[i, j]
        low, high, place = bounds[0, i % 2], bounds[1, i % 2], fit.positions[i // 2, i % 2]
        # A uniform prior keeps the error of a faint path below the window's size.
        information[i, i] += 12 / (high - low) ** 2 if high > low else 1e40
        step = fit.pull[i] / (fit.curvature[i, i] + 1)
        if not low <= place + step <= high and step * fit.pull[i] > _PRESSED:
            beyond[i // 2, i % 2] = step
    covariance = inverse_from(whitener(information))

    errors, by_position = np.empty((paths, 3)), np.empty(2 * paths, np.complex128)
    shown, crowded = np.empty(paths, np.bool_), np.zeros(paths, np.bool_)
    for p in range(paths):
        for i in range(2 * paths):
            by_position[i] = fit.explained[p, 1 + i] * fit.weights[i // 2]
        for axis in range(2):
            errors[p, axis] = np.sqrt(covariance[2 * p + axis, 2 * p + axis].real)
            rate = rates[axis] + rates[2] * fit.positions[p, 1 - axis]
            by_position[2 * p + axis] += 1j * rate * fit.weights[p]
        variance = fit.weight_covariance[p, p].real
        for i in range(2 * paths):
            for j in range(2 * paths):
                variance += (by_position[i].conjugate() * by_position[j] * covariance[i, j]).real
        errors[p, 2] = np.sqrt(max(variance, 0.0))
        # Either of a close pair can nearly stand in for the other, yet together they are plain.
        alone = power(fit.weights[p]) * energy(fit.white[:, p].copy())
        shown[p] = max(significance(fit, p), alone / 10) > search.threshold + _SHOWN
        for q in range(p):
            if _too_close(fit, errors, p, q):
                crowded[p] = crowded[q] = True
    return errors, shown, crowded, beyond


@kernel
def _too_close(fit: Fit, errors: Real, p: int, q: int) -> bool:
    """Whether two paths share a bin, and either their positions or their gains blur together."""
    blurred = True
    for axis in range(2):
        apart = abs(fit.positions[p, axis] - fit.positions[q, axis])
        if apart >= 1:
            return False
        blurred &= apart <= _SEPARATE * np.hypot(errors[p, axis], errors[q, axis])
    among = fit.weight_covariance
    return blurred or power(among[p, q]) > 0.9 * among[p, p].real * among[q, q].real
