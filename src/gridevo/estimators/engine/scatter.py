"""The scatter's posterior mean."""

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.lattice import correlate, superpose
from gridevo.estimators.engine.problem import Problem
from gridevo.estimators.engine.scan import Scan
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import energy, inner, matrix, total

_MAX_STEPS = 60  # a guard
_TOLERANCE = 0.3  # whitened energy that may be left: a part of one cell's noise


@kernel
def scatter_of(problem: Problem, left: Scan) -> Complex:
    """[antennas, L, K]: each lattice point's gain."""
    out = np.zeros(left.matched.shape, np.complex128)
    cells, size = problem.known.colours.shape[1:]
    for r in range(len(out)):
        gains, matched = out[r].ravel(), left.matched[r].ravel()
        diffuse = problem.diffuse[r].ravel()
        if size < cells and total(problem.diffuse[r]):
            _across_blocks(problem, r, left.residuals[r].copy(), gains)
        else:
            for i in range(len(gains)):
                gains[i] = diffuse[i] * matched[i]
    return out


@kernel
def _across_blocks(problem: Problem, antenna: int, left: Complex, gains: Complex) -> None:
    """Add the `gains` of a whitened residual, under a C whose blocks share their scatter.

    Blocks that each explained their own cells would count the scatter near a cut twice. So this
    solves with the whole of it, by conjugate gradients that the blocks precondition.
    """
    colours, diffuse, noise = problem.known.colours, problem.diffuse[antenna].ravel(), problem.noise
    colour, (cells, size) = colours[antenna % len(colours)], colours.shape[1:]
    level, remaining = max(problem.known.totals[antenna] - noise, 0.0), energy(left)
    direction, product = left.copy(), matrix(cells, 1)
    for _ in range(_MAX_STEPS):
        weighted = whiten(problem, antenna, direction.reshape(cells, 1), True)
        own = correlate(problem.lattice, weighted)
        for i in range(len(own)):
            own[i, 0] *= diffuse[i]
        superpose(problem.lattice, own.reshape(problem.norms.shape[1:]), product)
        for w in range(cells):
            top, leaked = w - w % size, level * weighted[w, 0]
            heard = colour[w, w - top] * weighted[w, 0]
            for v in range(np.uintp(w + 1), np.uintp(min(top + size, cells))):
                value = colour[w, v - np.uintp(top)]
                heard += value * weighted[v, 0]
                product[v, 0] += value.conjugate() * leaked
            product[w, 0] += level * heard + noise * weighted[w, 0]
        image = whiten(problem, antenna, product, False).ravel()
        step = remaining / (inner(direction, image).real + 1e-300)
        for i in range(len(gains)):
            gains[i] += step * own[i, 0]
        for w in range(cells):
            left[w] -= step * image[w]
        before, remaining = remaining, energy(left)
        if remaining < _TOLERANCE:
            break
        for w in range(cells):
            direction[w] = left[w] + remaining / before * direction[w]
