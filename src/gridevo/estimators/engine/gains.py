"""The best gains of paths at given places, and how the cost changes if they move.

That is variable projection, with Kaufman's Jacobian. A path has a gain for each antenna; or else
one in all, and a third axis, its beam. Each set of gains is one system of equations.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, delay_at, doppler_at
from gridevo.estimators.engine.covariance import whiten_into
from gridevo.estimators.engine.line import on_line, steering
from gridevo.estimators.engine.problem import Problem
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import (
    CONJUGATE,
    SUBTRACT,
    UPPER,
    inverse_root,
    matrix,
    multiply,
    padded,
    power,
    turn,
)
from gridevo.kernels.records import record


@record
class Fit:
    """P paths. Their place number axis P + p is path p's along that axis."""

    places: Real  # [P, axes]
    powers: Real  # [P]: the mean of |gain|^2
    gains: Complex  # [antennas, P], of the tabulated atoms
    white: Complex  # [antennas, cells, ...], whitened: the atoms, their slopes along two axes, y
    grams: Complex  # [antennas, ...]: the upper triangle of their inner products
    roots: Complex  # [systems, P, P]: Z Z^H is the covariance of the gains, with the places held
    explained: Complex  # [systems, P, ...]: the gains that best fit each slope, and last y
    significance: Real  # [P]: the rise in misfit without it, if the others stayed where they are
    curvature: Real  # moving by x lowers the misfit by 2 pull^T x - x^T curvature x
    pull: Real
    cost: float  # the whitened residual's energy, plus the prior's costs


@kernel
def evaluate(problem: Problem, places: Real, powers: Real) -> Fit:
    """The `powers` so far reweight the gains' prior. Without it, a close pair takes huge gains."""
    (paths, axes), antennas, prior = places.shape, len(problem.y), problem.prior
    white, grams = _whitened(problem, places)
    columns = grams.shape[1]
    problem.operations += problem.y.size * columns * (columns + problem.roots.shape[2]) // 2
    vectors = steering(problem.mixing, places[:, 2].copy()) if axes > 2 else matrix(0, 0)
    systems, moves = on_line(grams, vectors) if axes > 2 else grams.copy(), axes * paths
    count, size, ridges = len(systems), paths + moves + 1, np.empty(paths)
    fit = Fit(
        places, np.zeros(paths), matrix(antennas, paths), white, grams,
        np.empty((count, paths, paths), np.complex128),
        np.empty((count, paths, moves + 1), np.complex128),
        np.zeros(paths), np.zeros((moves, moves)), np.zeros(moves), 0.0,
    )  # fmt: skip
    for p in range(paths):
        ridges[p] = 1 / (prior.variance + min(powers[p], prior.energy) / 2)
    for s in range(count):
        _eliminate(fit, s, systems[s, :size, :size], ridges)
    for p in range(paths):
        fit.cost += count * (2 * np.log1p(fit.powers[p] / (2 * prior.variance)))
        fit.cost += prior.stiffness * (places[p, 0] - prior.centre) ** 2
        fit.cost -= count * ridges[p] * fit.powers[p]
        for r in range(antennas):
            gain = fit.explained[r % count, p, moves]
            fit.gains[r, p] = gain * vectors[r, p] if axes > 2 else gain
    return fit


@kernel
def _whitened(problem: Problem, places: Real) -> tuple[Complex, Complex]:
    y, paths, raw = problem.y, len(places), _atoms(problem.table, places)
    white = matrix(y.size, raw.shape[1]).reshape(len(y), len(raw), raw.shape[1])
    grams = np.empty((len(y), raw.shape[1], raw.shape[1]), np.complex128)
    for r in range(len(y)):
        for w in range(len(raw)):
            raw[w, 3 * paths] = y[r, w]
        whiten_into(white[r], problem, r, raw, False)
        multiply(grams[r], white[r].T, white[r], CONJUGATE | UPPER)
    return white, grams


@kernel
def _atoms(table: AtomTable, places: Real) -> Complex:
    """[cells, ...]: each path's atom, then the slopes in Doppler and in delay, and room for y."""
    paths, twist, height = len(places), table.twist, table.height
    rows = np.empty((table.doppler.shape[2], 2, paths), np.complex128)
    columns = np.empty((len(twist), 3, paths), np.complex128)
    out = matrix(len(twist) * height, padded(3 * paths + 1))
    for p in range(paths):
        u, v = doppler_at(table, places[p, 0]), delay_at(table, places[p, 1])
        for a in range(len(rows)):
            rows[a, 0, p], rows[a, 1, p] = u[0, a], u[1, a]
        for b in range(len(twist)):
            twisted = turn(twist[b] * places[p, 0])
            columns[b, 0, p], columns[b, 2, p] = v[0, b] * twisted, v[1, b] * twisted
            columns[b, 1, p] = columns[b, 0, p] * complex(0, twist[b])
    step = np.uintp(paths)
    for b in range(np.uintp(len(twist))):
        first = b * np.uintp(height) % np.uintp(len(rows))
        for a in range(np.uintp(height)):
            w = b * np.uintp(height) + a
            for p in range(step):
                row, value = rows[first + a, 0, p], columns[b, 0, p]
                out[w, p], out[w, step + step + p] = row * value, row * columns[b, 2, p]
                out[w, step + p] = rows[first + a, 1, p] * value + row * columns[b, 1, p]
            for p in range(np.uintp(3 * paths), np.uintp(out.shape[1])):
                out[w, p] = 0
    return out


@kernel
def _eliminate(fit: Fit, system: int, gram: Complex, ridges: Real) -> None:
    """What the atoms cannot explain of the slopes and of y is their Schur complement."""
    root, explained = fit.roots[system], fit.explained[system]
    curvature, pull = fit.curvature, fit.pull
    paths, moves, rest = len(root), len(pull), gram[len(root) :, len(root) :]
    for p in range(paths):
        for q in range(p, paths):
            root[p, q] = gram[p, q] + ridges[p] * (p == q)
    inverse_root(root)
    half, gains = matrix(paths, moves + 1), np.empty(moves, np.complex128)
    multiply(half, root.T, gram[:paths, paths:], CONJUGATE)
    multiply(rest, half.T, half, CONJUGATE | SUBTRACT | UPPER)
    multiply(explained, root, half, 0)
    fit.cost += rest[moves, moves].real
    for p in range(paths):
        variance = 0.0
        for q in range(p, paths):
            variance += power(root[p, q])
        fit.powers[p] += power(explained[p, moves]) / len(fit.roots)
        fit.significance[p] += power(explained[p, moves]) / variance
        for i in range(p, moves, paths):
            gains[i] = explained[p, moves]
    for i in range(moves):
        pull[i] += (gains[i].conjugate() * rest[i, moves]).real
        for j in range(i, moves):
            curvature[i, j] += (gains[i].conjugate() * rest[i, j] * gains[j]).real
