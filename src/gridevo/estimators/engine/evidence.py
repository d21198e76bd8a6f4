"""Laplace's approximation about a fit: its standard errors, and its evidence."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.gains import Fit
from gridevo.estimators.engine.move import HELD
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import inverse_root, matrix, power

TYPICAL_PATHS = 5


@kernel
def laplace(problem: Problem, fit: Fit) -> tuple[float, Complex, Real]:
    """The log evidence; Z, such that Z Z^H is the covariance of the places; their errors [P, axes].

    The errors take no account of a belief about the places.
    """
    prior, bounds, size = problem.prior, problem.bounds, len(fit.pull)
    (paths, axes), root, evidence = fit.places.shape, matrix(size, size), -fit.cost
    for i in range(size):
        for j in range(i, size):
            root[i, j] = 2 * fit.curvature[i, j]
        width = bounds[1, i // paths] - bounds[0, i // paths]
        # A uniform prior keeps the error of a faint path below the range's size.
        root[i, i] += 12 / width**2 if width else HELD
    inverse_root(root)
    errors, block = np.zeros((paths, axes)), problem.known.colours.shape[2]
    for r in range(len(problem.y)):
        for w in range(problem.y.shape[1]):
            evidence += 2 * np.log(problem.roots[r, w, w % block].real)
    for p in range(paths):
        # Each unknown costs as much as the data has narrowed it, given the unknowns after it.
        # A gain is about as large as the others or, for a price, of any smaller size.
        typical = own = 0.0
        for s in range(len(fit.roots)):
            typical += np.log1p(prior.variance / power(fit.roots[s, p, p]))
            own += 1 + np.log1p(fit.powers[p] / power(fit.roots[s, p, p]))
        cost = min(typical, own + np.log1p(typical / len(fit.roots))) - np.log(TYPICAL_PATHS)
        for axis in range(axes):
            i, width = axis * paths + p, bounds[1, axis] - bounds[0, axis]
            for j in range(i, size):
                errors[p, axis] += power(root[i, j])
            errors[p, axis], error = np.sqrt(errors[p, axis]), root[i, i].real
            if prior.stiffness and not axis:
                cost += np.log1p(0.5 / prior.stiffness / error**2) / 2
            else:
                cost += np.log1p(width / (1.0 if prior.whole[axis] else error * np.sqrt(2 * np.pi)))
        evidence -= min(cost, fit.significance[p])  # it might as well be left out
    if prior.stiffness:
        evidence -= np.log1p((bounds[1, 0] - bounds[0, 0]) * np.sqrt(prior.stiffness / np.pi))
    return evidence, root, errors
