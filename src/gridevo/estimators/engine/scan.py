"""What a fit leaves, as each lattice point sees it. Both paths and variances are found from it."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.gains import Fit
from gridevo.estimators.engine.lattice import block_powers, correlate
from gridevo.estimators.engine.move import HELD
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import inverse_root, matrix, multiply, power, total
from gridevo.kernels.records import record

_MANY_CELLS = 2000  # of so many, the paths absorb too little to be worth a scan for each


@record
class Scan:
    """For each antenna's residual r, and each lattice atom a. A right variance sees as expected."""

    residuals: Complex  # [antennas, cells]: whitened
    weighted: Complex  # C^-1 r
    matched: Complex  # [antennas, L, K]: a^H C^-1 r
    norms: Real  # a^H C^-1 a, less what the paths can absorb
    seen: Real  # the square of `matched`, summed over C's blocks
    expected: Real  # `norms`, likewise
    absorbed: Real  # [antennas]: the part of the trace of C^-1 that the paths can absorb


@kernel
def scan(problem: Problem, fit: Fit, closely: bool) -> Scan:
    """Of the fit's residual. Unless it looks `closely`, the paths absorb nothing."""
    (antennas, cells), lattice, whole = problem.y.shape, problem.lattice, problem.norms
    shape, size = whole.shape, 3 * len(fit.places) * (closely and cells < _MANY_CELLS)
    weighted, matched = matrix(antennas, cells), np.empty(shape, np.complex128)
    norms, seen, expected = np.empty(shape), np.empty(shape), np.empty(shape)
    residuals, absorbed = matrix(antennas, cells), np.zeros(antennas)
    for r in range(antennas):
        white = _beside_absorbed(problem, fit, r, size)
        back = whiten(problem, r, white, True)
        for w in range(cells):
            residuals[r, w], weighted[r, w] = white[w, size], back[w, size]
            for i in range(size):
                absorbed[r] += power(back[w, i])
        # Scatter must answer to the covariance that it makes, which has no cross blocks.
        in_blocks = problem.known.colours.shape[2] < cells and total(problem.diffuse[r]) > 0
        if in_blocks:
            block_powers(lattice, back[:, size : size + 1], False, seen[r])
            block_powers(lattice, back[:, :size], False, expected[r])
        products = correlate(lattice, back)
        for l in range(shape[1]):
            for k in range(shape[2]):
                point, taken = l * shape[2] + k, 0.0
                for i in range(size):
                    taken += power(products[point, i])
                matched[r, l, k] = products[point, size]
                norms[r, l, k] = max(whole[r, l, k] - taken, 0.0)
                if not in_blocks:
                    seen[r, l, k], expected[r, l, k] = power(matched[r, l, k]), taken
                expected[r, l, k] = max(whole[r, l, k] - expected[r, l, k], 0.0)
    return Scan(residuals, weighted, matched, norms, seen, expected, absorbed)


@kernel
def _beside_absorbed(problem: Problem, fit: Fit, antenna: int, size: int) -> Complex:
    """So many columns Q, and then the whitened residual, whose covariance is I - Q Q^H.

    A slope has one real unknown for all antennas, so it absorbs less than an atom does.
    """
    (antennas, paths), mixing, prior = fit.gains.shape, fit.grams[antenna].copy(), problem.prior
    white, last = fit.white[antenna], 3 * paths
    for j in range(size):
        held = j >= paths and prior.whole[j // paths - 1]
        mixing[j, j] += HELD if held else 1 / prior.variance + 1e-9 * mixing[j, j].real
    inverse_root(mixing[:size])
    for j in range(size):
        share = ((len(fit.roots) if j < paths else 0.5) / antennas) ** 0.5
        for i in range(j + 1):
            mixing[i, j] *= share
        mixing[last, j] = 0
    for j in range(last + 1):
        mixing[j, size] = -fit.gains[antenna, j] if j < paths else (j == last) + 0j
    out = matrix(len(white), size + 1)
    multiply(out, white[:, : last + 1], mixing, 0)
    return out
