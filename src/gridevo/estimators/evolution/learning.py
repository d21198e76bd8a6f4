"""The learning process: off-grid sparse Bayesian inference (the paper's section III-A).

Yang, Xie and Zhang, IEEE Transactions on Signal Processing 61(1), 2013.

Vectors are kept as rows, so the matrix at hand is the transpose of the paper's Sigma_y.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.kronecker import (
    Factors,
    correlations,
    factorise,
    outer_sum,
    quadratic_forms,
)
from gridevo.estimators.evolution.grid import Grid
from gridevo.estimators.evolution.offsets import update_offsets
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import (
    ADD,
    CONJUGATE,
    UPPER,
    energy,
    inner,
    inverted,
    matrix,
    multiply,
    padded,
    power,
    solve,
)

_CREEP = 0.05  # a relative change in alpha
_LONGEST_STRIDE, _REPEATS = 3, 2


class Priors(NamedTuple):
    """The constants of learning, for data of unit energy."""

    rho: float
    a: float
    b: float
    least_noise: float
    tolerance: float
    off_grid: bool
    refresh_every: int


class Memory(NamedTuple):
    """What a step hands on to the next on the same grid. It starts as zeros."""

    shares: Real  # [L]: 1 - Sigma_ii / alpha_i
    ratios: Real  # [L]: what the last computed step multiplied alpha by
    counts: Integer  # [2]: the steps that have reused those, and how many more may


@kernel
def learn(grid: Grid, y: Complex, priors: Priors, memory: Memory, steps: int) -> tuple[int, bool]:
    """Take up to `steps` steps on `y` [snapshots, rows, columns].

    Return the number taken, and whether alpha has settled. While alpha only creeps, Sigma and the
    offsets hardly change, so some steps may reuse them, and the first of those simply repeat
    alpha's change. Only a full step can settle it.
    """
    factors = factorise(grid.positions, grid.atoms, y.shape[1])
    snapshots, counts = y.reshape(len(y), -1), memory.counts
    for step in range(steps):
        stride, change = 0 if counts[1] else min(counts[0] + 1, _LONGEST_STRIDE), 0.0
        if counts[1] > 1 and counts[0] < _REPEATS:
            for i in range(len(grid.alpha)):
                grid.alpha[i] *= memory.ratios[i]
        else:
            change = _step(grid, factors, snapshots, priors, memory, stride)
        if stride and change < priors.tolerance:
            return step + 1, True
        counts[0] = 0 if stride else counts[0] + 1
        counts[1] = priors.refresh_every - 1 - counts[0] if change < _CREEP else 0
    return steps, False


@lru_cache(maxsize=1024)
def step_operations(points: int, cells: int, snapshots: int, axes: int) -> int:
    """Complex multiplications in one step as the paper writes it, with offsets on `axes` axes."""
    moved = moved_count(points, cells) if axes else 0
    posterior = points * cells * (cells + 2 + snapshots) + cells**3 // 6 + snapshots * cells**2
    return posterior + moved * cells**2 // 2 + (1 + axes**2) * moved**2 * cells


@kernel
def moved_count(points: int, cells: int) -> int:
    return max(1, min(points, int(cells / np.log(max(points, 2)))))


@kernel
def _step(
    grid: Grid, factors: Factors, y: Complex, priors: Priors, memory: Memory, stride: int
) -> float:
    """Update mu, alpha and lambda, and return alpha's relative change.

    Unless `stride` is zero, refresh the shares, and move the offsets by that many steps' worth.
    """
    snapshots, cells = y.shape
    noise, before, shares = grid.noise[0], grid.alpha.copy(), memory.shares
    free = moved_count(len(before), cells) if priors.off_grid and stride else 0

    # Rows of `vectors` are y, then the atoms of the points in `listed`, offsets included.
    listed, count = _with_offsets(grid.offsets)
    vectors = matrix(snapshots + count + free, padded(cells))
    vectors.fill(0)
    for t in range(snapshots):
        for w in range(cells):
            vectors[t, w] = y[t, w]
    _shifted_atoms(grid, listed[:count], vectors[snapshots:])
    inverse = covariance = _covariance(grid, factors, listed[:count], vectors[snapshots:])
    solved, known = matrix(len(vectors), padded(cells)), snapshots + count
    if stride:
        inverse = inverted(covariance)
        multiply(solved[:known], vectors[:known, :cells], inverse, 0)
        lengths = quadratic_forms(factors, inverse)
        for j in range(count):
            lengths[listed[j]] = inner(vectors[snapshots + j], solved[snapshots + j]).real
        for i in range(len(shares)):
            shares[i] = before[i] * lengths[i]
    else:
        solve(solved[:snapshots], vectors, covariance)

    matched = correlations(factors, solved[:snapshots])
    for j in range(count):
        for t in range(snapshots):
            matched[listed[j], t] = inner(vectors[snapshots + j], solved[t])
    explained, change = _update_alpha(grid, matched, memory, priors.rho)

    if free:
        chosen, count = _choose(grid.alpha, free, listed, count)
        _shifted_atoms(grid, listed[known - snapshots : count], vectors[known:])
        multiply(solved[known : snapshots + count], vectors[known:, :cells], inverse, 0)
        update_offsets(grid, listed[:count], chosen, before, vectors[snapshots:], solved, stride)

    # The residual is Sigma_y^-1 y / lambda.
    misfit = noise * (snapshots * explained + noise * energy(solved[:snapshots].ravel()))
    shape = max(2 * priors.a - 2 + snapshots * cells, 1.0)
    grid.noise[0] = max((2 * priors.b + misfit) / shape, priors.least_noise)
    return change


@kernel
def _covariance(grid: Grid, factors: Factors, shifted: Integer, atoms: Complex) -> Complex:
    """The upper triangle of Sigma_y = Phi diag(alpha) Phi^H + I / lambda.

    The `shifted` points have offsets, so they are no outer products; `atoms` holds their rows.
    """
    plain, cells = grid.alpha.copy(), grid.atoms.shape[2]
    weighted = matrix(len(shifted), atoms.shape[1])
    for j, i in enumerate(shifted):
        alpha, plain[i] = plain[i], 0.0
        for w in range(atoms.shape[1]):
            weighted[j, w] = complex(alpha * atoms[j, w].real, alpha * atoms[j, w].imag)
    covariance = outer_sum(factors, plain)
    multiply(covariance, atoms[: len(shifted), :cells].T, weighted, CONJUGATE | ADD | UPPER)
    for w in range(cells):
        covariance[w, w] += grid.noise[0]
    return covariance


@kernel
def _update_alpha(grid: Grid, matched: Complex, memory: Memory, rho: float) -> tuple[float, float]:
    """Set mu and alpha from Phi^H Sigma_y^-1 y and `Memory.shares`.

    Return the sum of the shares, and alpha's relative change.
    """
    alpha, mean, snapshots = grid.alpha, grid.mean, matched.shape[1]
    moments, shares = np.zeros(len(alpha)), memory.shares
    for t in range(snapshots):
        for i in range(len(alpha)):
            mean[i, t] = alpha[i] * matched[i, t]
            moments[i] += power(mean[i, t]) / snapshots
    explained = change = size = 0.0
    for i in range(len(alpha)):
        before = alpha[i]
        moment = moments[i] + before * max(1 - shares[i], 0.0)
        # The paper's form of this root cancels to zero for small moments.
        alpha[i] = 2 * moment / (np.sqrt(1 + 4 * rho / snapshots * moment) + 1)
        memory.ratios[i] = alpha[i] / (before + 1e-300)
        explained += shares[i]
        change += (alpha[i] - before) ** 2
        size += before**2
    return explained, np.sqrt(change / size) if size else 0.0


@kernel
def _shifted_atoms(grid: Grid, points: Integer, out: Complex) -> None:
    """The points' columns of Phi, as rows: each atom, plus each slope times its offset."""
    atoms, flat = grid.atoms.view(np.float64), out.view(np.float64)
    for j in range(len(points)):
        i = points[j]
        for w in range(atoms.shape[2]):
            flat[j, w] = atoms[i, 0, w]
        for axis in range(grid.offsets.shape[1]):
            offset = grid.offsets[i, axis]
            for w in range(atoms.shape[2]):
                flat[j, w] += offset * atoms[i, 1 + axis, w]


@kernel
def _with_offsets(offsets: Real) -> tuple[Integer, int]:
    """A list with room for every point, which starts with those that have an offset."""
    listed, count = np.empty(len(offsets), np.intp), 0
    for i in range(len(offsets)):
        if offsets[i, 0] or offsets[i, -1]:
            listed[count] = i
            count += 1
    return listed, count


@kernel
def _choose(alpha: Real, free: int, listed: Integer, count: int) -> tuple[Integer, int]:
    """The places in `listed` of the `free` largest alphas, largest first; add those not there."""
    best = np.empty(free, np.intp)
    for i in range(len(alpha)):
        if i < free or alpha[i] > alpha[best[free - 1]]:
            place = min(i, free - 1)
            while place and alpha[best[place - 1]] < alpha[i]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = i
    for rank in range(free):
        place = 0
        while place < count and listed[place] != best[rank]:
            place += 1
        listed[place], best[rank], count = best[rank], place, max(count, place + 1)
    return best, count
