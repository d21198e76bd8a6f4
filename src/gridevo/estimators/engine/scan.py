"""What a fit leaves, as each lattice point sees it. Both paths and variances are found from it."""

from typing import NamedTuple

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.covariance import whiten
from gridevo.estimators.engine.lattice import Lattice, block_powers, correlate, summed_powers
from gridevo.estimators.engine.move import Fit, Problem, residual
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import CONJUGATE, UPPER, matrix, multiply, power, whitener


class Scan(NamedTuple):
    """For the residual r, and each lattice atom a. A variance is right where seen is expected."""

    weighted: Complex  # [cells, antennas]: C^-1 r
    matched: Complex  # [L, K, antennas or more]: a^H C^-1 r
    norms: Real  # [L, K]: a^H C^-1 a, less what the paths can absorb
    seen: Real  # [L, K]: the mean square of `matched`, summed over C's blocks
    expected: Real  # [L, K]: `norms`, likewise
    noise_seen: float  # the same two, summed over the cells in place of the atoms
    noise_expected: float


@kernel
def scan(problem: Problem, lattice: Lattice, norms: Real, fit: Fit) -> Scan:
    """`norms` is a^H C^-1 a."""
    antennas, factor = fit.gains.shape[1], problem.whitener
    back = whiten(factor, _beside_absorbed(problem, fit), True)
    matched, seen, expected = correlate(lattice, back), 0.0, 0.0
    for w in range(len(back)):
        for j in range(w % factor.shape[1] + 1):
            expected += power(factor[w, j])
        for i in range(antennas):
            seen += power(back[w, i]) / antennas
        for i in range(antennas, back.shape[1]):
            expected -= power(back[w, i])
    weighted, size = back[:, :antennas].copy(), factor.shape[1]
    powers, left = (
        summed_powers(matched, 0, antennas),
        summed_powers(matched, antennas, back.shape[1]),
    )
    absorbed = left.copy()
    if size < len(back) and problem.prior.diffuse:
        # The variances must answer to the covariance that they make, which has no cross blocks.
        powers = block_powers(lattice, weighted, size)
        absorbed = block_powers(lattice, back[:, antennas:].copy(), size)
    for l in range(len(left)):
        for k in range(left.shape[1]):
            powers[l, k], left[l, k] = powers[l, k] / antennas, max(norms[l, k] - left[l, k], 0.0)
            absorbed[l, k] = max(norms[l, k] - absorbed[l, k], 0.0)
    return Scan(weighted, matched, left, powers, absorbed, seen, max(expected, 1e-300))


@kernel
def _beside_absorbed(problem: Problem, fit: Fit) -> Complex:
    """The whitened residual, and then columns Q such that its covariance is I - Q Q^H.

    A slope has one real unknown for all antennas, so it absorbs less than an atom does.
    """
    (paths, antennas), cells = fit.gains.shape, len(fit.white)
    size, left = 3 * paths, residual(fit)
    tangents, gram, mixing = fit.white[:, :size], matrix(size, size), matrix(size, size)
    multiply(gram, tangents.T, tangents, CONJUGATE | UPPER)
    for j in range(size):
        held = j >= paths and problem.prior.whole[j // paths - 1]
        gram[j, j] += 1e40 if held else 1 / problem.prior.variance + 1e-9 * gram[j, j].real
    factor, out = whitener(gram), matrix(cells, antennas + size)
    for j in range(size):
        share = (fit.unknowns.shape[1] if j < paths else 0.5) / antennas
        for j2 in range(size):
            mixing[j2, j] = factor[j, j2].conjugate() * share**0.5
    multiply(out[:, antennas:], tangents, mixing, 0)
    for w in range(cells):
        for r in range(antennas):
            out[w, r] = left[w, r]
    return out
