"""The best gains for given path parameters, and how the cost changes with those parameters.

This is variable projection (Golub and Pereyra, 1973), on the Gram matrix of the whitened atoms.
"""

import math
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import ADD, CONJUGATE, UPPER, matrix, multiply, padded

_BLOCK = 128  # values whose products stay in the cache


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


class Uncertainty(NamedTuple):
    """Of a projection, by Laplace's approximation.

    Attributes:
        covariance: [D P, D P], of the parameters.
        logdet: of the prior's covariance over that.
        gain_variances: [antennas, P]. A gain's error also follows those of all parameters.
    """

    covariance: Real
    logdet: float
    gain_variances: Real


@kernel
def inner_products(atoms: Complex, y: Complex) -> Complex:
    """[B, n, n + sides]: conj(atoms) [atoms, y]^T, from [B, n, values] and [B, sides, values]."""
    systems, size, values = atoms.shape
    sides = y.shape[1]
    out = np.zeros((systems, size, size + sides), np.complex128)
    columns = matrix(_BLOCK, padded(size + sides))
    for b in range(systems):
        for first in range(0, values, _BLOCK):
            count = min(_BLOCK, values - first)
            for i in range(size + sides):
                row = atoms[b, i] if i < size else y[b, i - size]
                for v in range(count):
                    columns[v, i] = row[first + v]
            multiply(out[b], columns[:count, :size].T, columns, CONJUGATE | UPPER | ADD)
        for i in range(size):
            for j in range(i):
                out[b, i, j] = out[b, j, i].conjugate()
    return out


@kernel
def eliminate(matrix: Complex | Real, count: int) -> float:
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
    products: Complex, variances: Real, energy: float
) -> tuple[float, Complex, Complex, float, Real, Real]:
    """`Projection`'s fields from `cost` on, for a whitened measurement of that `energy`.

    `products` are the `inner_products` of the atoms and their slopes, and are overwritten.
    """
    systems, size, width = products.shape
    paths, sides = len(variances), width - size
    gains = np.zeros((systems * sides, paths), np.complex128)
    solved = np.zeros((systems, paths, size), np.complex128)
    gradient = np.zeros(size - paths)
    hessian = np.zeros((size - paths, size - paths))
    explained = logdet = 0.0
    for b in range(systems):
        system = products[b]
        matched = system[:paths, size:].copy()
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
                explained += (own[p].conjugate() * matched[p, side]).real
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
    system = np.zeros((size, size + 1))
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
        step = system[i, size]
        moved[p, axis] = min(max(parameters[p, axis] + step, bounds[0, axis]), bounds[1, axis])
        promised += step * gradient[i]
    return moved, promised


@kernel
def laplace(
    gains: Complex, solved: Complex, hessian: Real, widths: Real, phase_rates: Real
) -> tuple[Real, float, Real]:
    """`Uncertainty`'s fields, for parameters that a priori lie anywhere in ranges of `widths` [D].

    A path's own parameters also turn its gain, at the `phase_rates` [D] that the slopes leave out.
    """
    antennas, paths = gains.shape
    size = len(hessian)
    covariance = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            covariance[i, j] = hessian[i, j] * widths[i // paths] * widths[j // paths] / math.pi
        covariance[i, i] += 1
    logdet = eliminate(covariance, size)
    for i in range(size):
        for j in range(size):
            covariance[i, j] *= widths[i // paths] * widths[j // paths] / (2 * math.pi)

    variances = np.empty((antennas, paths))
    follows = np.empty(size, np.complex128)
    for a in range(antennas):
        for p in range(paths):
            own = solved[a * len(solved) // antennas, p]
            for axis in range(len(widths)):
                for q in range(paths):
                    follows[axis * paths + q] = own[(axis + 1) * paths + q] * gains[a, q]
                follows[axis * paths + p] += 1j * phase_rates[axis] * gains[a, p]
            variance = own[p].real
            for i in range(size):
                for j in range(size):
                    variance += covariance[i, j] * (follows[i].conjugate() * follows[j]).real
            variances[a, p] = variance
    return covariance, logdet, variances
