"""The best gains for given path parameters, and how the cost changes with those parameters.

This is variable projection (Golub and Pereyra, 1973), on the Gram matrix of the whitened atoms.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.kernels.jit import kernel


class Projection(NamedTuple):
    """P paths of D parameters each. Vectors over the parameters hold all Dopplers, then all delays.

    Attributes:
        parameters: [P, D].
        variances: [P], of each gain's prior.
        atoms: [B, P, values], whitened.
        cost: the whitened residual's energy, plus each gain's power over its variance.
        gains: [antennas, P]; on a line, [1, P].
        solved: [B, P, P + D P]: the gains' posterior covariance, and then by how much each gain
            must fall to make up for each slope.
        logdet: of that covariance's inverse, summed over the antennas.
        gradient, hessian: half of the cost's downhill gradient and of its Gauss-Newton Hessian.
    """

    parameters: Real
    variances: Real
    atoms: Complex
    cost: float
    gains: Complex
    solved: Complex
    logdet: float
    gradient: Real
    hessian: Real


@kernel
def eliminate(matrix: Complex, count: int) -> float:
    """Gauss-Jordan elimination, in place, of the first `count` unknowns of a Hermitian system.

    [[A, B], [B^H, C]] becomes [[A^-1, A^-1 B], [-B^H A^-1, C - B^H A^-1 B]]. Returns ln det A.
    """
    logdet = 0.0
    for p in range(count):
        pivot = max(matrix[p, p].real, 1e-300)
        logdet += math.log(pivot)
        row = matrix[p]
        row[p] = 1
        for j in range(len(row)):
            row[j] *= 1 / pivot
        for i in range(len(matrix)):
            if i != p:
                other = matrix[i]
                factor = other[p]
                other[p] = 0
                for j in range(len(row)):
                    other[j] -= factor * row[j]
    return logdet


@kernel
def normal_equations(
    gram: Complex, matched: Complex, variances: Real, energy: float
) -> tuple[float, Complex, Complex, float, Real, Real]:
    """`Projection`'s fields from `cost` on, for a whitened measurement of that `energy`.

    `gram` [B, n, n] holds the inner products among the atoms and then their slopes, and `matched`
    [B, n, antennas / B] those with the measurement.
    """
    systems, size, sides = matched.shape
    paths = len(variances)
    gains = np.zeros((systems * sides, paths), np.complex128)
    solved = np.zeros((systems, paths, size), np.complex128)
    gradient = np.zeros(size - paths)
    hessian = np.zeros((size - paths, size - paths))
    system = np.zeros((size, size + sides), np.complex128)
    explained = logdet = 0.0
    for b in range(systems):
        for i in range(size):
            for j in range(size + sides):
                system[i, j] = gram[b, i, j] if j < size else matched[b, i, j - size]
        for p in range(paths):
            system[p, p] += 1 / variances[p] + 1e-13 * system[p, p].real
        logdet += sides * eliminate(system, paths)
        for p in range(paths):
            for j in range(size):
                solved[b, p, j] = system[p, j]
        for side in range(sides):
            own = gains[b * sides + side]
            for p in range(paths):
                own[p] = system[p, size + side]
                explained += (own[p].conjugate() * matched[b, p, side]).real
            for i in range(paths, size):
                gain = own[i % paths].conjugate()
                gradient[i - paths] += (gain * system[i, size + side]).real
                for first in range(paths, size, paths):
                    for p in range(paths):
                        term = gain * system[i, first + p] * own[p]
                        hessian[i - paths, first - paths + p] += term.real
    return energy - explained, gains, solved, logdet, gradient, hessian


@kernel
def damped_step(
    parameters: Real, gradient: Real, hessian: Real, damping: float, bounds: Real, free: Mask
) -> tuple[Real, float]:
    """The parameters after a Levenberg-Marquardt step, and the fall in cost that it promises.

    A parameter stays put if its axis is not `free`, or if it presses against `bounds` [2, D].
    """
    paths, size = len(parameters), len(gradient)
    system = np.zeros((size, size + 1), np.complex128)
    for i in range(size):
        axis, p = divmod(i, paths)
        held_low = parameters[p, axis] <= bounds[0, axis] and gradient[i] <= 0
        held_high = parameters[p, axis] >= bounds[1, axis] and gradient[i] >= 0
        if free[axis] and not held_low and not held_high:
            for j in range(size):
                system[i, j] = hessian[i, j]
            system[i, size] = gradient[i]
        system[i, i] += damping * abs(hessian[i, i]) + 1
    eliminate(system, size)
    moved = np.empty(parameters.shape)
    promised = 0.0
    for i in range(size):
        axis, p = divmod(i, paths)
        step = system[i, size].real
        moved[p, axis] = min(max(parameters[p, axis] + step, bounds[0, axis]), bounds[1, axis])
        promised += step * gradient[i]
    return moved, promised
