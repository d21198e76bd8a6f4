"""Laplace's approximation about a fit: its standard errors, and its evidence."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.move import Fit, Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import inverse_from, matrix, power, whitener

TYPICAL_PATHS = 5


class Uncertainty(NamedTuple):
    """For each of P paths. The errors take no account of a belief about the places."""

    errors: Real  # [P, axes]
    gain_errors: Real  # [P]
    significance: Real  # [P]: the rise in misfit without it
    alone: Real  # [P]: its whitened energy
    gain_covariance: Complex  # [P, P], with the places held
    beyond: Real  # [P, axes]: how far it plainly wants to leave the range, in bins


@kernel
def laplace(problem: Problem, fit: Fit) -> tuple[Uncertainty, float]:
    """And the log evidence."""
    table, prior, factor, y = problem
    (paths, axes), antennas, size = fit.places.shape, y.shape[1], len(fit.pull)
    information, pull = matrix(size, size), np.zeros((paths, axes))
    for i in range(size):
        for j in range(i, size):
            information[i, j] = 2 * fit.curvature[i, j]
        axis, p = divmod(i, paths)
        width = prior.bounds[1, axis] - prior.bounds[0, axis]
        # A uniform prior keeps the error of a faint path below the range's size.
        information[i, i] += 12 / width**2 if width else 1e40
        step = fit.pull[i] / (fit.curvature[i, i] + 1)
        pressed = fit.places[p, axis] == prior.bounds[int(step > 0), axis]
        pull[p, axis] = step if pressed and step * fit.pull[i] > prior.threshold else 0.0
    roots = whitener(information)
    covariance, among = inverse_from(roots), fit.covariance[:, :paths].copy()
    gain_roots, errors = whitener(among.copy()), np.empty((paths, axes))
    gain_errors, alone, follows = np.empty(paths), np.zeros(paths), np.empty(size, np.complex128)
    evidence = -fit.cost
    for w in range(len(y)):
        evidence += 2 * antennas * np.log(factor[w, w % factor.shape[1]].real)

    for p in range(paths):
        variance, count = among[p, p].real, fit.unknowns.shape[1]
        for w in range(len(y)):
            alone[p] += power(fit.white[w, p]) * fit.powers[p] * antennas
        for r in range(count):
            # A gain follows the errors of all places, and its own place turns its phase too.
            for i in range(size):
                follows[i] = fit.explained[p, i] * fit.unknowns[i % paths, r]
            for axis in range(2):
                rate = table.phase_rates[axis] + table.phase_rates[2] * fit.places[p, 1 - axis]
                follows[axis * paths + p] += 1j * rate * fit.unknowns[p, r]
            for i in range(size):
                for j in range(size):
                    variance += (
                        follows[i].conjugate() * follows[j] * covariance[i, j]
                    ).real / count
        gain_errors[p] = np.sqrt(max(variance, 0.0))

        # Each unknown costs as much as the data has narrowed it, given the unknowns before it.
        # A gain is about as large as the others or, for a price, of any smaller size.
        typical = np.log1p(gain_roots[p, p].real ** 2 * prior.variance)
        own = count * (1 + np.log1p(gain_roots[p, p].real ** 2 * fit.powers[p]))
        cost = min(count * typical, own + np.log1p(typical)) - np.log(TYPICAL_PATHS)
        for axis in range(axes):
            i, width = axis * paths + p, prior.bounds[1, axis] - prior.bounds[0, axis]
            errors[p, axis], error = np.sqrt(max(covariance[i, i].real, 0.0)), roots[i, i].real
            if prior.stiffness and not axis:
                cost += np.log1p(0.5 / prior.stiffness / error**2) / 2
            else:
                cost += np.log1p(
                    width * (1.0 if prior.whole[axis] else 1 / error / np.sqrt(2 * np.pi))
                )
        evidence -= min(cost, fit.significance[p])  # it might as well be left out
    if prior.stiffness:
        evidence -= np.log1p(
            (prior.bounds[1, 0] - prior.bounds[0, 0]) * np.sqrt(prior.stiffness / np.pi)
        )
    return Uncertainty(errors, gain_errors, fit.significance, alone, among, pull), evidence
